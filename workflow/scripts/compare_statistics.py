"""The script of the rule `compare_statistics`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.rates:compare")  # noqa: F821
