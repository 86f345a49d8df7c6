"""A study's whole configuration: the packaged defaults with the user's overrides, typed and checked."""

from dataclasses import fields, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

from ptafp.common.errors import InputError
from ptafp.common.files import pipeline_folder
from ptafp.common.options import as_plain
from ptafp.common.plugins import load_plugins
from ptafp.common.wording import naming, reworded
from ptafp.pipeline import checks
from ptafp.pipeline.config_types import Config, Dataset, dataset_keys
from ptafp.pipeline.schema import NAMED_SECTIONS, Settings, interpret, merged, read_settings, validated
from ptafp.searches.registry import follow_ups

_DEFAULTS = ("config", "nanograv12", "nanograv15", "epta_dr2", "ppta_dr3")


def load_config(overrides: Settings) -> Config:
    """The defaults with these overrides, complete and checked. It loads the plugins that they name."""
    named = {key: value for key, value in overrides.items() if str(key).strip().lower() == "plugins"}
    load_plugins(interpret(named, "Config").get("plugins", ()))
    given = interpret(overrides, "Config")
    config = _typed(merged(_default_settings(), given))
    checks.check_names(config)
    checks.warn_of_unused(config, given, _default_settings())
    checks.check_simulations(config)
    checks.check_datasets(config)
    return config


def default_config() -> Config:
    return _typed(_default_settings())


def paper_config() -> Config:
    """The defaults, with the further analyses of the paper's study."""
    return _typed(merged(_default_settings(), read_settings(pipeline_folder() / "config/paper.yaml")))


@cache
def _default_settings() -> Settings:
    layers = [read_settings(pipeline_folder() / "config" / f"{name}.yaml") for name in _DEFAULTS]
    return reduce(merged, layers)


def _without_nulls(mapping: Settings) -> Settings:
    return {name: entry for name, entry in mapping.items() if entry is not None}


def _typed(settings: Settings) -> Config:
    settings = settings | {section: _without_nulls(settings[section]) for section in NAMED_SECTIONS}
    written = settings["datasets"]
    settings["datasets"] = {name: _inheriting(entry, settings["sampler"]) for name, entry in written.items()}
    config = validated(settings)
    datasets = {
        name: _located(name, replace(dataset, follow_ups=_follow_ups(name, dataset, written[name])), config)
        for name, dataset in config.datasets.items()
    }
    return replace(config, datasets=datasets, include=config.include or tuple(config.analyses))


def _inheriting(dataset: Settings, sampler: Settings) -> Settings:
    """A data set with the study's sampler under its own, and with what its statistics inherit from it."""
    dataset = merged({"sampler": sampler}, dataset)
    for name, statistic in follow_ups().items():
        for each in fields(statistic.options):
            section, _, key = each.metadata.get("inherits", "").rpartition(".")
            source = dataset.get(section, {}) if section else dataset
            if key in source and (dataset.get(name) is not None or not statistic.needs_settings):
                dataset = merged({name: {each.name: source[key]}}, dataset)
    return dataset


def _follow_ups(name: str, dataset: Dataset, written: Settings) -> tuple[str, ...]:
    known = follow_ups()
    if "follow_ups" not in written:
        wanted = [key for key, record in known.items() if record.by_default or key in written]
        return tuple(key for key in wanted if getattr(dataset, key) and not known[key].lacks(dataset.model))
    for key in dataset.follow_ups:
        if getattr(dataset, key) is None:
            raise InputError(f"Config: datasets.{name}.{key}: is required by follow_ups. Set its keys.")
        lack = known[key].lacks(dataset.model)
        if lack:
            with naming(dataset_keys(name)):
                raise InputError(f"Config: datasets.{name}.follow_ups: {reworded(lack)}")
    return tuple(dict.fromkeys(dataset.follow_ups))


def _located(name: str, dataset: Dataset, config: Config) -> Dataset:
    """The data set with every path starting from the working folder."""
    folder, manifest = dataset.folder, None if dataset.folder else dataset.manifest
    if manifest:
        folder = str(Path(config.download.folder, name))
        packaged = pipeline_folder() / "data/releases" / f"{manifest}.csv"
        manifest = str(packaged) if packaged.is_file() else manifest

    def within(path: str) -> str:
        return str(Path(folder or ".").expanduser() / Path(path).expanduser())

    return replace(
        dataset,
        folder=folder,
        manifest=manifest,
        data=tuple(map(within, dataset.data)),
        noise=tuple(map(within, dataset.noise)),
        chain=dataset.chain if dataset.chain in ("sample", "none") else within(dataset.chain),
    )


def part(settings: Any, cls: type) -> Settings:
    """Those of the settings that a base class has, as plain values. A job is given no more than it depends on."""
    return {each.name: as_plain(getattr(settings, each.name)) for each in fields(cls)}
