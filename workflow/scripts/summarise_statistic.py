"""The script of the rules that gather a plugin's statistic over the realisations."""

from ptafp_job import run

run(snakemake, "ptafp.pipeline.summaries:summarise_follow_up")  # noqa: F821
