"""The script of the rule `campaign_block`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.campaigns:compute_block")  # noqa: F821
