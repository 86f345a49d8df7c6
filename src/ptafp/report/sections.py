"""The report's sections, in the order of a paper: data, noise, search, peaks and limits."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from ptafp.common.units import YEAR_S
from ptafp.report import tables
from ptafp.report.figures.registry import figure_kinds
from ptafp.report.figures.style import counted
from ptafp.report.findings import nanohertz
from ptafp.report.tables import Table
from ptafp.report.verdict import Verdict
from ptafp.searches.results import statistic_of

# A statistic's record names its section. These come first, and any other follows in the order of the results.
_USUAL = ("The noise model", "The search", "The loudest peaks", "Upper limits", "Injections")


@dataclass(frozen=True)
class Picture:
    name: str
    kind: str
    caption_html: str
    png_base64: str


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    pictures: Sequence[Picture] = field(default_factory=list)
    tables: Sequence[Table] = field(default_factory=list)


def _section_of(picture: Picture) -> str:
    kind = figure_kinds()[picture.kind]
    return kind.section or statistic_of(kind.table.removesuffix(".nc")).section


def dataset_sections(
    results: Mapping[str, xr.Dataset],
    pictures: Sequence[Picture],
    diagnostics: dict[str, Any] | None,
    noise_check: pd.DataFrame | None,
) -> list[Section]:
    first = results["scan"] if "scan" in results else next(iter(results.values()))
    noise_tables = [] if noise_check is None else [tables.table("Each pulsar against its model", noise_check)]
    if diagnostics:
        noise_tables.append(tables.table("Chain diagnostics", tables.chain_frame(results, diagnostics)))
        noise_tables.append(tables.posterior_table(diagnostics))
    texts = {"The noise model": _noise_text(first, diagnostics), "The search": _search_text(first)}
    sections = [Section("The data", _data_text(first), tables=[tables.pulsar_table(first)])]
    records = [(statistic_of(result.attrs["kind"]), result) for result in results.values()]
    for title in dict.fromkeys([*_USUAL, *(record.section for record, _ in records), *map(_section_of, pictures)]):
        members = [(record, result) for record, result in records if record.section == title]
        headlines = [] if title in _USUAL else [record.headline_of(result) for record, result in members]
        text = texts.get(title) or " ".join(filter(None, headlines))
        drawn = [picture for picture in pictures if _section_of(picture) == title]
        tabulated = [tables.result_table(result) for _, result in members]
        sections.append(Section(title, text, drawn, noise_tables * (title == "The noise model") + tabulated))
    return sections


def _data_text(result: xr.Dataset) -> str:
    inputs = json.loads(result.attrs["inputs"])
    toas = sum(pulsar["toas"] for pulsar in inputs.values())
    return f"{counted(len(inputs), 'pulsar')} with {toas:,} TOAs, over {result.attrs['span_s'] / YEAR_S:.1f} years."


def _model_text(model: Mapping[str, Any]) -> str:
    parts = ["white noise"]
    for key, words in (("red", "red noise"), ("dm", "DM noise"), ("chromatic", "chromatic noise")):
        if model.get(f"{key}_components"):
            parts.append(f"{words} ({model[f'{key}_components']} components)")
    parts += [f"{name} ({count} components)" for name, count in (model.get("components") or {}).items() if count]
    if model.get("common_components"):
        gamma = "" if model.get("common_gamma") is None else f", γ = {model['common_gamma']:.3g}"
        parts.append(f"a common process ({model['common_components']} components{gamma})")
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _noise_text(result: xr.Dataset, diagnostics: dict[str, Any] | None) -> str:
    model = json.loads(result.attrs["settings"])
    text = f"Unless its noise values say otherwise, each pulsar has {_model_text(model)}."
    if diagnostics:
        chains, rows = diagnostics.get("chains", 1), diagnostics["rows"] - diagnostics["burn_in_rows"]
        text += f" The {len(diagnostics['parameters'])} free parameters have {rows:,} samples"
        text += f", from {chains} independent chains." if chains > 1 else ", from one chain."
        common = diagnostics["parameters"].get("gw_log10_A")
        if common:
            interval = f"{common['q05']:.2f} to {common['q95']:.2f}"
            text += f" The common process has log10 A = {common['median']:.2f} (90%: {interval}).".replace("-", "−")
    elif "chain" in result.attrs:
        text += f" The parameters are drawn from {result.attrs['chain']}."
    return text


def _search_text(result: xr.Dataset) -> str:
    frequency_hz, draws = result["frequency_hz"].values, result.sizes.get("draw", 1)
    noise = f"for each of {draws:,} draws of the noise" if "chain" in result.attrs else "at one estimate of the noise"
    band = f"{len(frequency_hz)} frequencies from {nanohertz(frequency_hz.min())} to {nanohertz(frequency_hz.max())}"
    return f"Fp is computed at {band if len(frequency_hz) > 1 else nanohertz(frequency_hz[0])}, {noise}."


def simulation_sections(
    results: Mapping[str, xr.Dataset], pictures: Sequence[Picture], settings: Mapping[str, Any], verdict: Verdict
) -> list[Section]:
    first = next(result for result in results.values() if result.attrs["kind"] == "summary")
    simulation = settings["simulation"]
    array = (
        f"An array of {int(first['degrees_of_freedom'].max()) // 2} pulsars is observed every "
        f"{simulation['cadence_days']:g} days, over {first.attrs['span_s'] / YEAR_S:.1f} years, with the "
        f"{simulation['engine']} engine."
    )
    sections, placed = [Section("The simulated data", array)], set()
    for name, analysis in settings["analyses"].items():
        drawn = [picture for picture in pictures if picture.name == f"{name}_{picture.kind}"]
        tabulated = [tables.result_table(results[f"{name}.{key}"]) for key in analysis.get("follow_ups", ())]
        placed |= {picture.name for picture in drawn}
        text = f"Injected: {_scenario_text(settings['scenarios'][analysis['scenario']])}. "
        text += f"Modelled: {_model_text(analysis)}"
        text += f", held at its best values in {analysis['common_from']}." if analysis.get("common_from") else "."
        if analysis.get("chain_from"):
            text += f" Its chains are those of {analysis['chain_from']}, which have not seen the source."
        sections.append(Section(f"Analysis: {name}", f"{text} {verdict.findings.get(name, '')}", drawn, tabulated))
    for title, kind in (("Detection rates", "detection_rates"), ("Forecast", "forecast")):
        if title in verdict.findings:
            drawn = [picture for picture in pictures if picture.kind == kind]
            placed |= {picture.name for picture in drawn}
            sections.append(Section(title, verdict.findings[title], drawn))
    chains = tables.chain_frame(results, None)
    if len(chains):
        text = f"{int(chains['converged'].sum())} of {len(chains)} noise chains met their stopping rule."
        sections.append(Section("Convergence", text, tables=[tables.table("Chain diagnostics", chains)]))
    return [
        *sections,
        Section("Further results", pictures=[picture for picture in pictures if picture.name not in placed]),
    ]


def _scenario_text(scenario: Mapping[str, Any]) -> str:
    common = {"uncorrelated": "an uncorrelated common process", "hellings_downs": "a Hellings-Downs background"}
    parts = ["white noise"]
    if scenario.get("red_noise"):
        parts.append("red noise")
    if scenario.get("common") in common:
        parts.append(common[scenario["common"]])
    if scenario.get("source"):
        parts.append(f"a binary at {nanohertz(scenario['source']['frequency_hz'])}")
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
