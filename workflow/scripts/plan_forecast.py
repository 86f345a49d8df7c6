"""The script of the rule `plan_forecast`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.campaigns:plan_table")  # noqa: F821
