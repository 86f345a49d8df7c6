"""One self-contained HTML report for a study."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
import yaml

from ptafp.common.files import pipeline_folder, read_json, write_text
from ptafp.statistics.results import open_result, summary_table
from ptafp.study.schema import Settings
from ptafp.study.summaries import chain_health

_TITLES = {
    "scan": "Scan",
    "correlated": "Correlated Fp",
    "skymap": "Sky-map peaks",
    "significance": "Global significance",
}


@dataclass(frozen=True)
class _Table:
    title: str
    columns: list[str]
    rows: list[list[str]]
    is_open: bool


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.4g}"
    return str(value)


def _table(title: str, frame: pd.DataFrame, is_open: bool = False) -> _Table:
    rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False)]
    return _Table(title, list(frame.columns), rows, is_open)


def _chains(results: dict[str, xr.Dataset], diagnostics: str | None) -> pd.DataFrame:
    """One row for each chain that ptafp sampled."""
    if diagnostics:
        return pd.DataFrame([{"chain": "noise"} | chain_health(read_json(diagnostics))])
    frames = []
    for name, result in results.items():
        if "converged" in result:
            own = [key for key, variable in result.data_vars.items() if variable.dims == ("realisation",)]
            frame = result[own].to_dataframe()
            frame.insert(0, "chain", [f"{name} {index}" for index in frame.index])
            frames.append(frame)
    return pd.concat(frames) if frames else pd.DataFrame({"chain": [], "converged": np.zeros(0, bool)})


def _tables(claims: str, results: dict[str, xr.Dataset], chains: pd.DataFrame, diagnostics: str | None) -> list[_Table]:
    tables = [_table("The paper's claims", pd.read_csv(claims, dtype={"paper": str}), is_open=True)]
    for result in results.values():
        if "summary" not in (kind := result.attrs["kind"]):
            tables.append(_table(_TITLES.get(kind, kind.capitalize()), summary_table(result), kind == "candidates"))
    tables.append(_table("Chain diagnostics", chains, is_open=len(chains) < 10))
    if diagnostics:
        parameters = pd.DataFrame(read_json(diagnostics)["parameters"]).T.astype(float)
        tables.append(_table("Noise posterior", parameters.reset_index(names="parameter")))
    if "scan" in results:
        inputs = pd.DataFrame(json.loads(results["scan"].attrs["inputs"])).T.reset_index(names="pulsar")
        tables.append(_table("Pulsars", inputs.assign(notes=inputs["notes"].map("; ".join))))
    return [table for table in tables if table.rows]


def write_report(
    study: str,
    figures: Sequence[str],
    kinds: Sequence[str],
    results: Sequence[str],
    claims: str,
    settings: Settings,
    report: str,
    diagnostics: str | None = None,
) -> None:
    folder = pipeline_folder() / "workflow/report"
    captions = yaml.safe_load((folder / "captions.yaml").read_text(encoding="utf-8"))
    opened = {Path(path).stem: open_result(path) for path in results}
    chains, first = _chains(opened, diagnostics), next(iter(opened.values())).attrs
    facts = {"seed": settings["seed"]}
    facts |= {key.replace("_", " "): first[key] for key in ("device", "point_estimate", "chain") if key in first}
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(folder), autoescape=True)
    page = environment.get_template("report.html.jinja").render(
        study=study,
        unconverged=list(chains["chain"][~chains["converged"]]),
        figures=[
            (Path(path).stem, captions[kind], base64.b64encode(Path(path).read_bytes()).decode())
            for path, kind in zip(figures, kinds, strict=True)
        ],
        tables=_tables(claims, opened, chains, diagnostics),
        facts=facts | json.loads(first["versions"]),
        settings=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110),
    )
    write_text(report, page)
