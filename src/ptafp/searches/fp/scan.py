"""The Fp statistic at the point estimate (MLFP) and over noise draws (NMFP)."""

from typing import Any

import numpy as np
import xarray as xr

from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.progress import Progress
from ptafp.common.units import Array
from ptafp.searches.fp.false_alarm import p_global, p_local
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.stored_warnings import keeps_warnings


def fp_variables(search: Search, two_fp_ml: Array, two_fp: Array) -> dict[str, Any]:
    """2Fp (draws, frequencies) with its summaries. The probabilities are means over the draws."""
    local = p_local(two_fp, search.degrees_of_freedom)
    return {
        "two_fp": (("draw", "frequency_hz"), two_fp),
        "two_fp_ml": ("frequency_hz", two_fp_ml),
        "two_fp_mean": ("frequency_hz", two_fp.mean(axis=0)),
        "two_fp_std": ("frequency_hz", two_fp.std(axis=0)),
        "p_local": ("frequency_hz", local.mean(axis=0)),
        "p_global": ("frequency_hz", p_global(local, search.trials).mean(axis=0)),
        "degrees_of_freedom": ("frequency_hz", search.degrees_of_freedom),
    }


@keeps_warnings
def scan(search: Search, progress: Progress | None = None) -> xr.Dataset:
    """2Fp = Σ over pulsars of Pᵀ Q⁻¹ P, at the point estimate of the noise and for each draw.

    Args:
        search: From `prepare`.
        progress: Called with the draws done and the draws in all.

    Returns:
        `two_fp` as (draw, frequency_hz). By frequency, `two_fp_ml` at the point estimate, `two_fp_mean`,
        `two_fp_std`, and the mean false-alarm probabilities `p_local` and `p_global`. docs/outputs.md has the rest.

    Example:
        result = ptafp.scan(ptafp.prepare(pulsars, "noise.json"))
        result.p_global.min()
    """
    array, draws = search.array, search.draws
    shape = (len(draws.values), len(array.frequency_hz))
    check_limit("Draws × frequencies", shape[0] * shape[1], MAX_ELEMENTS / 5, "Use fewer --draws.")
    warn_above_model(list(array.model.processes.items()), array.frequency_hz)
    share_ml = search.at_point().shares()[0]
    two_fp, share_sum, done = np.empty(shape), np.zeros_like(share_ml), 0
    for products in search.kernel.batches(draws.values, progress):
        shares = products.shares()
        two_fp[done : done + len(shares)] = shares.sum(axis=1)
        share_sum += shares.sum(axis=0)
        done += len(shares)
    by_pulsar = ("pulsar", "frequency_hz")
    variables = fp_variables(search, share_ml.sum(axis=0), two_fp) | {
        "share_ml": (by_pulsar, share_ml),
        "share_mean": (by_pulsar, share_sum / len(two_fp)),
        "pulsar_degrees_of_freedom": (by_pulsar, array.degrees_of_freedom),
        "chain_row": ("draw", draws.rows),
        "noise_ml": ("parameter", draws.point),
    }
    coords = {"parameter": np.array(array.model.parameters, dtype=str)}
    return search.dataset("scan", variables, coords, device=search.kernel.device)


def headline(result: xr.Dataset) -> str:
    """The sentence that the command prints."""
    order = np.lexsort((-result["two_fp_mean"], result["p_local"]))  # p can underflow to 0
    top = result.isel(frequency_hz=order[0])
    return (
        f"Most significant: {top.frequency_hz.item() * 1e9:.4g} nHz, with 2Fp = {top.two_fp_mean.item():.1f} on "
        f"{top.degrees_of_freedom.item()} degrees of freedom, p_local = {top.p_local.item():.2g} and "
        f"p_global = {top.p_global.item():.2g}. Point estimate: {result.attrs['point_estimate']}."
    )
