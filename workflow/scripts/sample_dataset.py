"""The script of the rule `sample_dataset`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.posteriors:sample_dataset")  # noqa: F821
