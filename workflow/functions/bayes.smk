# Inputs and parameters of the rules for the Bayes factors of simulations.

from ptafp.signals.conventions import strain_at
from ptafp.pipeline import bayes_settings

COMPARED = list(SETTINGS.detection_rates.counts) if SETTINGS.detection_rates else []


def block_simulations(wildcards):
    scenario, wanted = analysis_of(wildcards).scenario, set(indices(wildcards.batch))
    batches = bayes_settings.extended_batches(SETTINGS, wildcards.analysis)
    return [f"{ROOT}/simulations/{scenario}/batches/{batch}.json" for batch in batches if wanted & set(indices(batch))]


def block_minutes(wildcards, attempt):
    frequencies = bayes_settings.harmonics(SETTINGS, wildcards.analysis) + 2
    return minutes(10, each=0.05 * frequencies)(wildcards, attempt)


def bayes_blocks(wildcards):
    count = bayes_settings.realisations(SETTINGS, wildcards.analysis)
    blocks = bayes_settings.ranges(0, count, bayes_settings.BLOCK)
    return [f"{ROOT}/analyses/{wildcards.analysis}/batches/bayes-{block}.nc" for block in blocks]


def bayes_summary(name):
    return f"{ROOT}/summaries/{name}.bayes.nc"


def compared_scans(name):
    batches = bayes_settings.extended_batches(SETTINGS, name, SETTINGS.detection_rates.counts[name])
    return [manifest(name, "scan", batch) for batch in batches]


def injected_source(wildcards):
    """Its frequency, and its strain at 1 Mpc."""
    source = SETTINGS.scenarios[analysis_of(wildcards).scenario].source
    if source is None:
        return None
    strain = float(strain_at(1.0, source.frequency_hz, source.chirp_mass_msun))
    return {"frequency_hz": source.frequency_hz, "strain": strain}
