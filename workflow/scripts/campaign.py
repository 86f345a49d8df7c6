"""The script of the rule `campaign`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.campaigns:gather")  # noqa: F821
