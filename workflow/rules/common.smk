"""The checked settings, and the functions that the rules take their inputs and resources from."""

import os
import re
import sys
from pathlib import Path

import ptafp
from ptafp.readers.sources import pulsar_files
from ptafp.study import plan
from ptafp.study.config import is_sampled, load_config


def checked(function, *arguments):
    """Stop at bad input with its message and no traceback."""
    try:
        return function(*arguments)
    except ptafp.InputError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would catch SystemExit, and print a traceback


SETTINGS = checked(load_config, config)
STUDY = SETTINGS["study"]
DATASETS = SETTINGS["datasets"]
ROOT = f"results/{STUDY}"
FIGURES = {STUDY: plan.simulation_figures(SETTINGS)} | {name: plan.dataset_figures(DATASETS[name]) for name in DATASETS}
GPUS = max(SETTINGS["scan"]["gpus"], int(SETTINGS["device"] == "gpu"))
BASE_ENV = "../../envs/base.yaml"
SCAN_ENV = "../../envs/gpu.yaml" if GPUS else BASE_ENV
ENGINE_ENV = "../../envs/libstempo.yaml" if SETTINGS["simulation"]["engine"] == "libstempo" else BASE_ENV
# Counts are left out of the jobs' parameters, so that raising one reruns nothing that exists.
ARRAY = {key: value for key, value in SETTINGS["simulation"].items() if key not in ("realisations", "batch_size")}
# Lets a job in a conda environment import this very ptafp.
os.environ["PTAFP_PARENT"] = str(Path(ptafp.__file__).parents[1])


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    study=one_of(FIGURES),
    dataset=one_of(DATASETS),
    scenario=one_of(SETTINGS["scenarios"]),
    analysis=one_of(SETTINGS["analyses"]),
    batch=r"\d+-\d+",
    follow_up=one_of({name for dataset in DATASETS.values() for name in dataset["follow_ups"]}),


# Resources. docs/performance.md has the measurements, and each retry doubles them.


def memory(megabytes, each=0):
    return lambda wildcards, attempt: (megabytes + each * batch_size(wildcards)) * 2 ** (attempt - 1)


def minutes(start, each=0):
    return lambda wildcards, attempt: int(start + each * batch_size(wildcards) + 0.999) * 2 ** (attempt - 1)


def batch_size(wildcards):
    return len(plan.indices(wildcards.batch)) if "batch" in wildcards.keys() else 0


def sampling_minutes(sampler, start, each=0):
    """The enterprise likelihood needs hours for each posterior."""
    return minutes(start, each) if sampler["likelihood"] == "reduced" else minutes(1440)


# Simulations


def scenario_settings(name):
    return {key: value for key, value in SETTINGS["scenarios"][name].items() if key != "realisations"}


def analysis_settings(wildcards):
    return SETTINGS["analyses"][wildcards.analysis]


def model_settings(wildcards):
    """What sampling depends on."""
    return {key: value for key, value in analysis_settings(wildcards).items() if key not in ("frequencies", "correlations")}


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


# Real data


def setting(key):
    return lambda wildcards: DATASETS[wildcards.dataset][key]


def release_files(wildcards, paths):
    """Local files are inputs. Downloaded ones are stood for by the mark that the download leaves."""
    dataset = DATASETS[wildcards.dataset]
    return [f"{dataset['folder']}/COMPLETE"] if dataset["manifest"] else paths()


def data_files(wildcards):
    return release_files(wildcards, lambda: checked(pulsar_files, DATASETS[wildcards.dataset]["data"]))


def noise_files(wildcards):
    return release_files(wildcards, lambda: DATASETS[wildcards.dataset]["noise"])


def frequency_file(wildcards):
    path = DATASETS[wildcards.dataset]["frequency_file"]
    return {"frequency_file": path} if path else {}


def chain_path(name):
    chain = DATASETS[name]["chain"]
    return {"sample": f"results/{name}/chain/chain_1.txt", "none": None}.get(chain, chain)


def chain_files(wildcards):
    path = chain_path(wildcards.dataset)
    if path is None or DATASETS[wildcards.dataset]["chain"] == "sample":
        return path or []
    return release_files(wildcards, lambda: sorted(Path(path).glob("chain_1*")) or path)


def drawing(wildcards):
    dataset = DATASETS[wildcards.dataset]
    return {"chain": chain_path(wildcards.dataset), "burn_in": dataset["burn_in"], "draws": dataset["draws"], "seed": SETTINGS["seed"]}


# Figures, claims and reports


def figure_of(wildcards):
    figures = {figure.name: figure for figure in FIGURES[wildcards.study]}
    return figures[wildcards.figure]


def figure_files(study, figure):
    return [f"results/{study}/figures/{figure.name}.{suffix}" for suffix in ("png", "pdf")]


def study_results(wildcards):
    tables = dict.fromkeys(figure.table for figure in FIGURES[wildcards.study] if figure.kind != "highlight")
    return [f"results/{wildcards.study}/{table}" for table in tables]


def claim_names(wildcards):
    return [wildcards.study if Path(path).name == "scan.nc" else Path(path).stem for path in study_results(wildcards)]


def study_diagnostics(wildcards):
    is_ours = DATASETS.get(wildcards.study, {}).get("chain") == "sample"
    return {"diagnostics": f"results/{wildcards.study}/chain/diagnostics.json"} if is_ours else {}


def study_settings(wildcards):
    shared = {key: SETTINGS[key] for key in ("seed", "device")}
    if wildcards.study in DATASETS:
        return shared | DATASETS[wildcards.study]
    analyses = {name: SETTINGS["analyses"][name] for name in plan.included_analyses(SETTINGS)}
    scenarios = {analysis["scenario"]: SETTINGS["scenarios"][analysis["scenario"]] for analysis in analyses.values()}
    sections = {key: SETTINGS[key] for key in ("simulation", "sampler", "scan", "correlations")}
    return shared | sections | {"scenarios": scenarios, "analyses": analyses}


def study_files(study):
    """The report, and the figures too, so that a deleted one is made again."""
    return [f"results/{study}/report.html", *(file for figure in FIGURES[study] for file in figure_files(study, figure))]


def default_reports():
    studies = [STUDY] * bool(FIGURES[STUDY]) + [name for name in DATASETS if name in SETTINGS["include"]]
    return [file for study in studies for file in study_files(study)]


def named_targets():
    targets = {name: study_files(name) for name in DATASETS}
    for study, figures in FIGURES.items():
        prefix = "" if study == STUDY else f"{study}_"
        targets |= {prefix + figure.name: figure_files(study, figure) for figure in figures}
    return targets


def closing_words():
    lines = []
    for study in FIGURES:
        for title, name in (("Figures", "figures/"), ("Report", "report.html")):
            if Path("results", study, name).exists():
                lines.append(f"{title} of {study}: results/{study}/{name}")
    return "\n".join(lines)
