"""The script of the rule `summarise_bayes`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.bayes_factors:summarise")  # noqa: F821
