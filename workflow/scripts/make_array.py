"""The script of the rule `array`."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.realisations:make_array")  # noqa: F821
