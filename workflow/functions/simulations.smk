# Inputs and parameters of the rules for simulations.


def scenario_settings(name):
    """Without its count, so that raising it reruns nothing that exists."""
    return as_plain(SETTINGS.scenarios[name].injected)


def analysis_of(wildcards):
    return SETTINGS.analyses[wildcards.analysis]


def array_files(wildcards):
    return SETTINGS.simulation.files()


def manifest(analysis, stage, batch):
    return f"{ROOT}/analyses/{analysis}/batches/{stage}-{batch}.json"


def batch_data(wildcards):
    analysis = analysis_of(wildcards)
    inputs = {
        "array": f"{ROOT}/array.npz",
        "simulated": f"{ROOT}/simulations/{analysis.scenario}/batches/{wildcards.batch}.json",
    }
    if analysis.common_from:
        inputs["donor"] = manifest(analysis.common_from, "sample", wildcards.batch)
    return inputs


def batch_data_and_chains(wildcards):
    chains = {"sampled": manifest(analysis_of(wildcards).chain_from or wildcards.analysis, "sample", wildcards.batch)}
    return batch_data(wildcards) | (chains if analysis_of(wildcards).is_sampled else {})


def batch_inputs(wildcards):
    return list(batch_data_and_chains(wildcards).values())


def batch_settings(wildcards):
    """The fields of ptafp.pipeline.scans.Batch."""
    analysis = analysis_of(wildcards)
    return batch_data_and_chains(wildcards) | {
        "simulation": ARRAY,
        "scenario": scenario_settings(analysis.scenario),
        "analysis": part(analysis, ScannedAnalysis),
        "batch": wildcards.batch,
    }


def all_batches(stage):
    def manifests(wildcards):
        batches = plan.batches(SETTINGS, analysis_of(wildcards).scenario)
        return [manifest(wildcards.analysis, stage, batch) for batch in batches]

    return manifests


def modelled_components(wildcards):
    return max(analysis_of(wildcards).red_components, analysis_of(wildcards).common_components)


def source_frequency(wildcards):
    return SETTINGS.source_hz(wildcards.analysis)


def follow_up_batches(wildcards):
    return all_batches(f"follow_up-{wildcards.statistic}")(wildcards)
