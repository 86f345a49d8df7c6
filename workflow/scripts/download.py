"""The script of the rule `download`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.datasets:download")  # noqa: F821
