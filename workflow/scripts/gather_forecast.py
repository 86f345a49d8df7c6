"""The script of the rule `gather_forecast`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.campaigns:gather_forecast")  # noqa: F821
