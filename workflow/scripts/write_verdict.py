"""The script of the rule `write_verdict`."""

from ptafp_job import run

run(snakemake, "ptafp.report.page:write_verdict")  # noqa: F821
