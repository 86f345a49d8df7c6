"""The script of the rule `sample`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.posteriors:sample")  # noqa: F821
