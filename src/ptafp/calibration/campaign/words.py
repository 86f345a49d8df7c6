"""A campaign's result in sentences, for the command and for the report's verdict."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ptafp.common.errors import listing

if TYPE_CHECKING:
    import xarray as xr

ENDINGS = {"grid": "", "bayes": "_bayes", "chains": "_chains"}  # of each method's names in a result
LABELS = {"": "NMFP", "_bayes": "the Bayes factor", "_chains": "NMFP by chains"}
_UNLIKELY = 0.01  # a coverage that chance gives less often than this is too low


def endings(result: xr.Dataset) -> list[str]:
    """Of the methods that a campaign ran."""
    return [ending for ending in LABELS if f"sensitivity_strain{ending}" in result]


def _criterion(result: xr.Dataset) -> str:
    return (
        f"{100 * result.attrs['detection']:g}% of sources are detected, at a single-frequency false-alarm probability "
        f"of {result.attrs['false_alarm']:g} and with the noise fitted again"
    )


def _best(result: xr.Dataset) -> str:
    parts = []
    for ending in endings(result):
        name = f"sensitivity_strain{ending}"
        if result[name].notnull().any():
            best = result.isel(frequency_hz=int(np.nanargmin(result[name].values)))
            error = best[f"{name}_error"].item() / best[name].item()
            about = f" (±{error:.0%})" if np.isfinite(error) else ""
            at = best["frequency_hz"].item() * 1e9
            parts.append(f"h₀ = {best[name].item():.2g}{about} for {LABELS[ending]} at {at:.3g} nHz")
    return ", and ".join(parts)


def sensitivity_words(result: xr.Dataset) -> str:
    if not _best(result):
        return f"The injected strains do not enclose the one at which {_criterion(result)}."
    return f"{_criterion(result)}, down to {_best(result)}."


def coverage_words(result: xr.Dataset) -> str:
    sentences = []
    for ending in endings(result):
        coverage = result[f"coverage{ending}"].values
        worst = np.unravel_index(np.nanargmin(coverage), coverage.shape)
        verdict = "cover TOO RARELY" if result.attrs[f"coverage_p{ending}"] < _UNLIKELY else "cover as they should"
        sentences.append(
            f"The {100 * result.attrs['confidence']:g}% limits from {LABELS[ending]} {verdict}. At the worst strain "
            f"they cover {coverage[worst]:.0%} of {result[f'injections{ending}'].values[worst]:,}."
        )
    return " ".join(sentences)


def shortfalls(result: xr.Dataset) -> list[str]:
    """Warnings."""
    found = []
    for ending in endings(result):
        label, missed = LABELS[ending], result.attrs[f"not_converged{ending}"]
        if result.attrs[f"coverage_p{ending}"] < _UNLIKELY:
            found.append(f"In the campaign, the limits from {label} cover the injected strain less often than stated.")
        if missed:
            found.append(f"In the campaign, {label} has not converged {missed} times. Those values are included.")
        is_open = result[f"threshold{ending}"].notnull() & result[f"sensitivity_strain{ending}"].isnull()
        if is_open.any() and result.sizes["rung"] > 1:
            at = listing(f"{value * 1e9:.3g}" for value in result["frequency_hz"].values[is_open.values])
            found.append(
                f"The campaign gives no sensitivity for {label} at {at} nHz: its strains do not enclose that, or too "
                "few realisations have each. Set --strains, or ask for more realisations."
            )
    return found


def bayes_words(result: xr.Dataset) -> str:
    """The data's Bayes factors among those of the nulls. Empty if there are none."""
    if "log_factor_bayes" not in result:
        return ""
    found = result[["log_factor_bayes", "p_local_bayes"]].dropna("frequency_hz").to_dataframe()
    parts = [f"{p:.2g} for ln B = {value:.1f} at {hertz * 1e9:.3g} nHz" for hertz, value, p in found.itertuples()]
    return f"Null realisations {_nulls_hold(result)}give a single-frequency p of {', and '.join(parts)}."


def _nulls_hold(result: xr.Dataset) -> str:
    return "with a Hellings-Downs background " if result.attrs["hellings_downs"] else ""


def counted_in(result: xr.Dataset) -> str:
    return f"{result.attrs['realisations']:,} null realisations {_nulls_hold(result)}whose noise was fitted again"


def headline(result: xr.Dataset) -> str:
    top = result.isel(frequency_hz=int(np.nanargmin(result["p_global"].values + result["p_local"].values)))
    loudest = (
        f"The data are loudest at {top['frequency_hz'].item() * 1e9:.4g} nHz, with p_local = "
        f"{top['p_local'].item():.2g} and p_global = {top['p_global'].item():.2g} in {counted_in(result)}."
    )
    return " ".join(filter(None, [loudest, bayes_words(result), sensitivity_words(result), coverage_words(result)]))


def forecast_words(result: xr.Dataset) -> str:
    arrays = (result.sel(array=label) for label in result["array"].values)
    sentences = [f"The array {one['array'].item()}: {_best(one) or 'none that the strains enclose'}." for one in arrays]
    return " ".join([f"The least strain at which {_criterion(result)}.", *sentences])
