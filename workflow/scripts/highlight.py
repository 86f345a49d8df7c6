"""The script of the rule `highlight`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.searches:highlight")  # noqa: F821
