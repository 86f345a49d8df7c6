"""The script of the rule `summarise`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.summaries:summarise")  # noqa: F821
