"""The script of the rule `summarise_correlations`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.summaries:summarise_correlations")  # noqa: F821
