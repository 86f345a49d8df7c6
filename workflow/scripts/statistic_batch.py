"""The script of the rules that compute a plugin's statistic for simulations."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.scans:follow_up")  # noqa: F821
