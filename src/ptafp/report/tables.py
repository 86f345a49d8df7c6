"""The report's tables, as text."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ptafp.pipeline.summaries import chain_health
from ptafp.searches.results import summary_table

_OPEN_ROWS = 12  # a longer table starts folded
_TITLES = {
    "scan": "2Fp at each frequency",
    "bayes": "Bayes factors and limits at each frequency",
    "campaign": "What the injections give at each frequency",
    "candidates": "The loudest peaks, and the pulsars behind them",
    "correlated": "Correlated Fp at each frequency",
    "limits": "Limits from Fp at each frequency",
    "significance": "Global significance at each frequency",
    "source": "The source's parameters",
    "targeted": "Limits for each target",
    "skymap": "The peak of each sky map",
}


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[str]]

    @property
    def is_open(self) -> bool:
        return len(self.rows) <= _OPEN_ROWS


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.4g}"
    return str(value)


def table(title: str, frame: pd.DataFrame) -> Table:
    """Frequencies are shown in nHz, as in the figures."""
    columns = []
    for name in frame.columns:
        if name.endswith("_hz"):
            frame = frame.assign(**{name: frame[name] * 1e9})
            name = f"{name.removesuffix('_hz')} (nHz)"
        columns.append(name.replace("_", " ").replace("two fp", "2Fp").replace("two fe", "2Fe"))
    return Table(title, columns, [[_cell(value) for value in row] for row in frame.itertuples(index=False)])


def result_table(result: xr.Dataset) -> Table:
    kind = result.attrs["kind"]
    # A peak that is listed may still fall short of the verdict's threshold, so it is not called a candidate.
    frame = summary_table(result).rename(columns={"candidate": "rank", "candidate_hz": "frequency_hz"})
    return table(_TITLES.get(kind, kind.capitalize()), frame)


def pulsar_table(result: xr.Dataset) -> Table:
    inputs = pd.DataFrame(json.loads(result.attrs["inputs"])).T.reset_index(names="pulsar")
    inputs = inputs.filter(["pulsar", "source", "toas", "notes"]).assign(notes=inputs["notes"].map("; ".join))
    return table("Pulsars", inputs if inputs["notes"].any() else inputs.drop(columns="notes"))


def posterior_table(diagnostics: Mapping[str, Any]) -> Table:
    parameters = pd.DataFrame(diagnostics["parameters"]).T.astype(float)
    first = ["median", "q05", "q95"]
    parameters = parameters[first + [name for name in parameters if name not in first]]
    return table("The noise posterior", parameters.reset_index(names="parameter"))


def chain_frame(results: Mapping[str, xr.Dataset], diagnostics: dict[str, Any] | None) -> pd.DataFrame:
    """One row for each chain that ptafp sampled."""
    if diagnostics:
        return pd.DataFrame([{"chain": "noise"} | chain_health(diagnostics)])
    frames = []
    for name, result in results.items():
        if result.attrs["kind"] == "summary" and "converged" in result:
            own = [key for key, variable in result.data_vars.items() if variable.dims == ("realisation",)]
            frame = result[own].to_dataframe()
            frame.insert(0, "chain", [f"{name} {index}" for index in frame.index])
            frames.append(frame)
    return pd.concat(frames) if frames else pd.DataFrame({"chain": [], "converged": np.zeros(0, bool)})
