"""The script of the rule `figure`."""

from ptafp_job import run

run(snakemake, "ptafp.report.figures.files:draw_stored")  # noqa: F821
