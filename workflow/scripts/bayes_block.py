"""The script of the rule `bayes_block`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.bayes_factors:block")  # noqa: F821
