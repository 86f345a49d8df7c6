"""The script of the rule `campaign_block`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.campaigns:run_block")  # noqa: F821
