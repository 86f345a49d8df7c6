"""The script of the rule `scan`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.scans:scan")  # noqa: F821
