"""The script of `scan_dataset`, and of the rule of each other statistic of a data set."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.searches:compute")  # noqa: F821
