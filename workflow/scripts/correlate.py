"""The script of the rule `correlate`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.scans:correlate")  # noqa: F821
