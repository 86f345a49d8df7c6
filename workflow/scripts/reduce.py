"""The script of the rule `reduce`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.reductions:reduce")  # noqa: F821
