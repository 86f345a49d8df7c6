"""The script of the rule `read`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.datasets:read")  # noqa: F821
