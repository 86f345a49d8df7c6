"""The script of the rule `claims`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.claims:compare")  # noqa: F821
