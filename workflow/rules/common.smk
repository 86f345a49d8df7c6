# The checked settings, and the functions that the rules call.

import os
import re
import shlex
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
os.environ.update(PTAFP_PARENT=str(Path(ptafp.__file__).parents[1]))
# Snakemake puts this path into shell commands unquoted, so one with a space is reached through PATH instead.
if shlex.quote(sys.executable) != sys.executable:
    os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    sys.executable = Path(sys.executable).name


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    study=one_of(FIGURES),
    dataset=one_of(DATASETS),
    scenario=one_of(SETTINGS["scenarios"]),
    analysis=one_of(SETTINGS["analyses"]),
    batch=r"\d+-\d+",
    follow_up=one_of({name for dataset in DATASETS.values() for name in dataset["follow_ups"]}),


include: "../functions/resources.smk"
include: "../functions/simulations.smk"
include: "../functions/datasets.smk"
include: "../functions/targets.smk"
