"""The script of the rule `simulate`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.realisations:simulate")  # noqa: F821
