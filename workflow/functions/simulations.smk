# Inputs and parameters of the rules for simulations.


def scenario_settings(name):
    return {key: value for key, value in SETTINGS["scenarios"][name].items() if key != "realisations"}


def analysis_settings(wildcards):
    return SETTINGS["analyses"][wildcards.analysis]


def model_settings(wildcards):
    """What sampling depends on."""
    return {
        key: value for key, value in analysis_settings(wildcards).items() if key not in ("frequencies", "correlations")
    }


def analysed_scenario(wildcards):
    return scenario_settings(analysis_settings(wildcards)["scenario"])


def array_files(wildcards):
    pars = sorted(Path(ARRAY["par_files"]).glob("*.par")) if ARRAY["par_files"] else []
    return [ARRAY["array"], *pars]


def manifest(analysis, stage, batch):
    return f"{ROOT}/analyses/{analysis}/batches/{stage}-{batch}.json"


def batch_data(wildcards):
    analysis = analysis_settings(wildcards)
    inputs = {
        "array": f"{ROOT}/array.npz",
        "simulated": f"{ROOT}/simulations/{analysis['scenario']}/batches/{wildcards.batch}.json",
    }
    if analysis.get("common_from"):
        inputs["donor"] = manifest(analysis["common_from"], "sample", wildcards.batch)
    return inputs


def batch_data_and_chains(wildcards):
    chains = {"sampled": manifest(wildcards.analysis, "sample", wildcards.batch)}
    return batch_data(wildcards) | (chains if is_sampled(analysis_settings(wildcards)) else {})


def all_batches(stage):
    def manifests(wildcards):
        batches = plan.batches(SETTINGS, analysis_settings(wildcards)["scenario"])
        return [manifest(wildcards.analysis, stage, batch) for batch in batches]

    return manifests
