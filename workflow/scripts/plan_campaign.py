"""The script of the rule `plan_campaign`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.campaigns:plan_dataset")  # noqa: F821
