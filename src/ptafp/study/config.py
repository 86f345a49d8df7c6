"""A study's whole configuration: the packaged defaults, the user's overrides, and the checks between keys."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ptafp.common.errors import InputError, suggestion
from ptafp.common.files import pipeline_folder
from ptafp.common.names import name_key
from ptafp.common.units import DAY_S
from ptafp.noise.options import ModelOptions
from ptafp.readers.options import ReadOptions
from ptafp.sampling.options import SamplerOptions
from ptafp.simulation.binary import Binary
from ptafp.simulation.scenario import Scenario
from ptafp.simulation.table import ArrayRow, read_array
from ptafp.statistics.follow_ups import FOLLOW_UPS
from ptafp.study.schema import Settings, interpret, merged, read_settings, validate

_DEFAULTS = ("config", "nanograv12", "nanograv15", "epta_dr2")
_DATASET_DEFAULTS: Settings = {
    **dict.fromkeys(("folder", "manifest", "burn_in", "frequency_file", "draws", "highlight_hz")),
    **{section: {} for section in ("read", "model", "sampler", *FOLLOW_UPS)},
    "noise": [],
    "chain": "sample",
    "frequencies": 30,
}


def load_config(overrides: Settings) -> Settings:
    """The defaults with these overrides, complete and checked."""
    config: Settings = {}
    for name in _DEFAULTS:
        config = merged(config, read_settings(pipeline_folder() / "config" / f"{name}.yaml"))
    config = merged(config, interpret(overrides, "Config"))
    validate(config)
    for section in ("scenarios", "analyses", "datasets"):
        config[section] = {name: entry for name, entry in config[section].items() if entry is not None}
    config["simulation"]["array"] = config["simulation"]["array"] or str(pipeline_folder() / "data/array.csv")
    config["datasets"] = {name: _dataset(name, entry, config) for name, entry in config["datasets"].items()}
    _check_names(config)
    _check_simulations(config)
    return config


def as_options(settings: Settings) -> Settings:
    """Keyword arguments for a frozen dataclass."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in settings.items()}


def scenario_of(settings: Settings) -> Scenario:
    source = settings.get("source")
    fields: dict[str, Any] = {key: value for key, value in settings.items() if key != "realisations"}
    fields["source"] = Binary(**source) if source else None
    return Scenario(**fields)


def model_of(analysis: Settings) -> ModelOptions:
    return ModelOptions(
        red_components=analysis["red_components"],
        common_components=analysis.get("common_components", 0),
        common_gamma=analysis.get("common_gamma"),
        fixed=("gw",) if analysis.get("common_from") else (),
        unit_efac=True,
    )


def is_sampled(analysis: Settings) -> bool:
    return bool(analysis["red_components"] or (analysis.get("common_components") and not analysis.get("common_from")))


def array_rows(simulation: Settings) -> list[ArrayRow]:
    rows = read_array(simulation["array"])
    names = {name_key(row.pulsar): row.pulsar for row in rows}
    for name in simulation["pulsars"]:
        if name_key(name) not in names:
            raise InputError(f"{simulation['array']}: has no pulsar {name}. {suggestion(name, names.values())}")
    wanted = {name_key(name) for name in simulation["pulsars"]} or set(names)
    same = {key: simulation[key] for key in ("white_noise_us", "distance_kpc") if simulation[key]}
    return [replace(row, **same) for row in rows if name_key(row.pulsar) in wanted]


def _dataset(name: str, given: Settings, config: Settings) -> Settings:
    """A data set with its defaults, and with every path starting from the working folder."""
    dataset = _DATASET_DEFAULTS | given
    dataset["sampler"] = merged(config["sampler"], dataset["sampler"])
    try:
        model = ModelOptions(**as_options(dataset["model"]))
        ReadOptions(**as_options(dataset["read"]))
        SamplerOptions(**dataset["sampler"])
    except InputError as error:
        raise InputError(f"Config: datasets.{name}: {error}") from error
    possible = [follow_up for follow_up in FOLLOW_UPS if follow_up != "correlated" or model.common_components]
    if not set(dataset.setdefault("follow_ups", possible)) <= set(possible):
        raise InputError(f"Config: datasets.{name}: correlated Fp needs model.common_components. Set it.")
    if dataset["folder"]:
        dataset["manifest"] = None
    elif dataset["manifest"]:
        dataset["folder"] = str(Path(config["download"]["folder"], name))
        if (packaged := pipeline_folder() / "data/releases" / f"{dataset['manifest']}.csv").is_file():
            dataset["manifest"] = str(packaged)
    folder = Path(dataset["folder"] or ".").expanduser()
    for key in ("data", "noise"):
        dataset[key] = [str(folder / Path(path).expanduser()) for path in dataset[key]]
    if dataset["chain"] not in ("sample", "none"):
        dataset["chain"] = str(folder / Path(dataset["chain"]).expanduser())
    return dataset


def _check_names(config: Settings) -> None:
    analyses, datasets = config["analyses"], config["datasets"]
    if clash := set(datasets) & {config["study"], *analyses}:
        raise InputError(f"Config: '{clash.pop()}' names a data set and the study or an analysis. Rename one.")
    config["include"] = config["include"] or list(analyses)
    for name in config["include"]:
        if name not in (known := [*analyses, *datasets]):
            raise InputError(f"Config: include: '{name}' is no analysis or data set. {suggestion(name, known)}")
    for name, analysis in analyses.items():
        where, other = f"Config: analyses.{name}", analysis.get("common_from")
        if name not in config["include"]:
            continue
        if analysis["scenario"] not in config["scenarios"]:
            hint = suggestion(analysis["scenario"], config["scenarios"])
            raise InputError(f"{where}: there is no scenario '{analysis['scenario']}'. {hint}")
        needs_common = other or analysis.get("correlations") or analysis.get("common_gamma") is not None
        if needs_common and not analysis.get("common_components"):
            raise InputError(f"{where}: common_from, common_gamma and correlations need common_components.")
        donors = [
            key
            for key, donor in analyses.items()
            if donor["scenario"] == analysis["scenario"]
            and donor.get("common_components")
            and not donor.get("common_from")
        ]
        if other and other not in donors:
            raise InputError(f"{where}: common_from must name an analysis that samples this scenario's common process.")


def _check_simulations(config: Settings) -> None:
    SamplerOptions(**config["sampler"])
    simulation = config["simulation"]
    if simulation["par_files"] and simulation["engine"] != "libstempo":
        raise InputError("Config: simulation.par_files needs simulation.engine: libstempo. Set that too.")
    rows = array_rows(simulation)
    span_s = (max(row.end_mjd for row in rows) - min(row.start_mjd for row in rows)) * DAY_S
    for name, settings in config["scenarios"].items():
        try:
            if source := scenario_of(settings).source:
                source.check_survives(span_s)
        except InputError as error:
            raise InputError(f"Config: scenarios.{name}: {error}") from error
    if len(rows) < 2 and any(config["analyses"].get(name, {}).get("correlations") for name in config["include"]):
        raise InputError("Config: correlations need two pulsars or more. Add one, or set correlations: false.")
