"""Gather the realisations of an analysis into the tables that the figures and the claims read."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

from ptafp.common.files import read_json
from ptafp.common.store import FORMAT_VERSION
from ptafp.readers.chains import DIAGNOSTICS
from ptafp.statistics.false_alarm import p_local
from ptafp.statistics.results import open_result, write_dataset, write_table
from ptafp.study.realisations import member, require
from ptafp.study.schema import Settings

log = logging.getLogger(__name__)
ESTIMATORS = {"NMFP": "two_fp_mean", "MLFP": "two_fp_ml", "known noise": "two_fp_known"}
LEVELS = np.linspace(0, 1, 101)


def _members(manifests: Sequence[str]) -> Iterator[tuple[int, Path]]:
    return ((index, member(manifest, index)) for manifest in manifests for index in map(int, read_json(manifest)))


def _stacked(manifests: Sequence[str], name: str, rule: str, variables: list[str]) -> xr.Dataset:
    results = []
    for index, folder in _members(manifests):
        result = open_result(require(folder / name, rule))
        results.append(result[[name for name in variables if name in result]].expand_dims(realisation=[index]))
    return xr.concat(results, "realisation")


def chain_health(diagnostics: Settings) -> Settings:
    """One row that says how far a chain has converged."""
    parameters = diagnostics["parameters"]
    return {
        "converged": diagnostics["converged"],
        "samples": diagnostics["rows"] - diagnostics["burn_in_rows"],
        "ess_common": parameters.get("gw_log10_A", {}).get("ess_bulk", np.nan),
        "ess_least": min(values["ess_bulk"] for values in parameters.values()),
        "r_hat_most": max(values["r_hat"] or np.inf for values in parameters.values()),
        "slowest": diagnostics["slowest"],
        "sampler_seed": diagnostics["seed"],
    }


def _coverage(local: xr.DataArray) -> xr.Dataset:
    """The share of realisations below each quantile of χ², with the 95% band of that share."""
    below = (1 - local <= xr.DataArray(LEVELS, {"level": LEVELS})).mean("realisation")
    count = local.sizes["realisation"]
    low, high = np.array(stats.binom.interval(0.95, count, LEVELS)) / count
    return xr.Dataset({"share_below": below, "band_low": ("level", low), "band_high": ("level", high)})


def summarise(scanned: Sequence[str], analysis: Settings, scenario: Settings, summary: str, table: str) -> None:
    names = [*ESTIMATORS.values(), "p_local", "degrees_of_freedom", "noncentrality"]
    scans = _stacked(scanned, "scan.nc", "scan", names)
    two_fp = xr.concat([scans[name] for name in ESTIMATORS.values()], "estimator")
    two_fp = two_fp.assign_coords(estimator=list(ESTIMATORS))
    dof = scans["degrees_of_freedom"].isel(realisation=0, drop=True)
    local = two_fp.copy(data=p_local(two_fp.values, dof.values))
    result = xr.Dataset(
        {"two_fp": two_fp, "p_at_two_fp": local, "p_local": scans["p_local"], "degrees_of_freedom": dof}
    )
    result = result.merge(_coverage(local))
    components = max(analysis["red_components"], analysis.get("common_components", 0))
    result["modelled"] = "frequency_hz", np.arange(len(dof)) < (components or len(dof))
    kept = ("device", "versions", "span_s", "snr", "distance_mpc", "snr_at_given_distance")
    result.attrs = {key: scans.attrs[key] for key in kept if key in scans.attrs}
    result.attrs |= {"kind": "summary", "format_version": FORMAT_VERSION}
    if source := scenario.get("source"):
        result["noncentrality"] = scans["noncentrality"].isel(realisation=0, drop=True)
        result.attrs["source_bin"] = int(np.abs(result["frequency_hz"].values - source["frequency_hz"]).argmin())

    columns = {name: scans[name] for name in (*ESTIMATORS.values(), "p_local")}
    if "chain" in scans.attrs:
        health = [chain_health(read_json(folder / "chain" / DIAGNOSTICS)) for _, folder in _members(scanned)]
        for key in health[0]:
            result[key] = "realisation", [row[key] for row in health]
        columns["chain_converged"] = result["converged"]
        if missed := int((~result["converged"]).sum()):
            log.warning("%s: %d of %d chains missed their target effective sample size", summary, missed, len(health))
    write_dataset(summary, result)
    write_table(table, xr.Dataset(columns).to_dataframe().reset_index())


def summarise_correlations(correlated: Sequence[str], summary: str, table: str) -> None:
    names = ["two_fp_ml", "two_fp_mean", "ordinary_two_fp_ml", "optimal_snr_ml", "optimal_snr_mean"]
    result = _stacked(correlated, "correlations.nc", "correlate", [*names, "detection_rate", "degrees_of_freedom"])
    result["degrees_of_freedom"] = result["degrees_of_freedom"].isel(realisation=0, drop=True)
    result["mean_detection_rate"] = result["detection_rate"].mean("realisation")
    for name in ("two_fp_ml", "ordinary_two_fp_ml"):
        result[f"{name}_scatter"] = result[name].std("realisation", ddof=int(result.sizes["realisation"] > 1))
    kept = ("format_version", "correlated_components", "detection_frequency_hz", "false_alarm")
    result.attrs = {key: result.attrs[key] for key in kept} | {"kind": "correlations summary"}
    write_dataset(summary, result)
    write_table(table, result[names].to_dataframe().reset_index())
