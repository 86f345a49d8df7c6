"""The script of the rule `html_report`."""

from ptafp_job import run

run(snakemake, "ptafp.report.page:write_report")  # noqa: F821
