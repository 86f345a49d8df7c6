"""The script of the rule `fit_noise`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.noise_jobs:fit")  # noqa: F821
