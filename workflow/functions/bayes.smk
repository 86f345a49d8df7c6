# Inputs and parameters of the rules for the Bayes factors of simulations.

from ptafp.signals.conventions import strain_at

COMPARED = list(SETTINGS.detection_rates.counts) if SETTINGS.detection_rates else []
BAYES_BLOCK = 100  # realisations in one job. They share their factorisations, which cost as much as 50 of them.


def harmonics(wildcards):
    """The N of the k/T that are searched as well. With no source to search for, it defaults to the scan's."""
    default = 0 if SETTINGS.searched_hz(wildcards.analysis) else analysis_of(wildcards).frequencies
    return SETTINGS.bayes.frequencies or default


def block_simulations(wildcards):
    scenario, wanted = analysis_of(wildcards).scenario, set(indices(wildcards.batch))
    batches = plan.extended_batches(SETTINGS, wildcards.analysis)
    return [f"{ROOT}/simulations/{scenario}/batches/{batch}.json" for batch in batches if wanted & set(indices(batch))]


def block_minutes(wildcards, attempt):
    frequencies = harmonics(wildcards) + 2
    return minutes(10, each=0.05 * frequencies)(wildcards, attempt)


def bayes_blocks(wildcards):
    count = plan.bayes_realisations(SETTINGS, wildcards.analysis)
    blocks = ranges(0, count, BAYES_BLOCK)
    return [f"{ROOT}/analyses/{wildcards.analysis}/batches/bayes-{block}.nc" for block in blocks]


def bayes_summary(name):
    return f"{ROOT}/summaries/{name}.bayes.nc"


def compared_scans(name):
    batches = plan.extended_batches(SETTINGS, name, SETTINGS.detection_rates.counts[name])
    return [manifest(name, "scan", batch) for batch in batches]


def injected_source(wildcards):
    """Its frequency, and its strain at 1 Mpc."""
    source = SETTINGS.scenarios[analysis_of(wildcards).scenario].source
    if source is None:
        return None
    strain = float(strain_at(1.0, source.frequency_hz, source.chirp_mass_msun))
    return {"frequency_hz": source.frequency_hz, "strain": strain}
