"""The script of the rule `noise_check`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.noise_jobs:check")  # noqa: F821
