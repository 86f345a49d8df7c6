"""The global false-alarm probability, counted in null realisations of the user's own array."""

import numpy as np
import xarray as xr

from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.likelihood.covariance import whiten
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.fp.false_alarm import p_global, p_local
from ptafp.searches.fp.records import SignificanceOptions
from ptafp.searches.search import Search
from ptafp.searches.stored_warnings import keeps_warnings

_REALISATIONS_AT_ONCE = 2000  # bounds the memory. Changing it changes which random numbers each pulsar gets.


def _orthonormal_templates(array: ReducedArray, values: Array) -> tuple[list[Array], Array]:
    """Each pulsar's whitened templates, (2, k + q, frequencies), made orthonormal in pairs, and the data's 2Fp."""
    templates, observed = [], np.zeros(len(array.frequency_hz))
    for i, pulsar in enumerate(array.pulsars):
        white = whiten(pulsar, array.spectra.of_pulsar(i, values))
        first, second = np.moveaxis(white.templates, 1, 0)
        first = first / (np.linalg.norm(first, axis=0) + ~pulsar.visible[:, 0])
        second = second - first * (first * second).sum(axis=0)
        second = second / (np.linalg.norm(second, axis=0) + ~pulsar.visible[:, 1])
        templates.append(np.stack([first, second]))
        observed += ((white.residual @ templates[-1]) ** 2).sum(axis=0)
    return templates, observed


def _compare(search: Search, values: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The data's `p_local` by frequency, and the smallest `p_local` of each of `count` null realisations."""
    templates, observed = _orthonormal_templates(search.array, values)
    smallest = []
    for start in range(0, count, _REALISATIONS_AT_ONCE):
        # Whitened noise is a standard normal vector. All frequencies see the same one, as in real data.
        rows = min(_REALISATIONS_AT_ONCE, count - start)
        two_fp = sum(((rng.standard_normal((rows, f.shape[1])) @ f) ** 2).sum(axis=0) for f in templates)
        smallest.append(p_local(np.asarray(two_fp), search.degrees_of_freedom).min(axis=1))
    return p_local(observed, search.degrees_of_freedom), np.concatenate(smallest)


@keeps_warnings
def significance(
    search: Search,
    nulls: int = SignificanceOptions.nulls,
    max_draws: int = SignificanceOptions.max_draws,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The share of null realisations whose loudest frequency is more significant than the data at each one.

    Each realisation is drawn from, analysed with, and compared with the data under the same noise values.

    Args:
        search: From `prepare`.
        nulls: The point estimate gets this many null realisations, and the draws share as many.
        max_draws: Use at most this many of the noise draws, evenly spaced.
        progress: Called with the steps done and the steps in all.

    Returns:
        By frequency_hz, `p_global_empirical` with its `_error`, and `p_global_formula` for independent bins.

    Example:
        ptafp.significance(search, nulls=100_000).p_global_empirical.min()
    """
    SignificanceOptions(nulls, min(max_draws, nulls))
    point, *draws = search.point_and_draws(min(max_draws, nulls))
    each = -(-nulls // len(draws))
    local_ml, smallest_ml = _compare(search, point, nulls, stream(search.seed, "nulls", "point estimate"))
    local, smallest = [], []
    for i, values in enumerate(draws):
        found = _compare(search, values, each, stream(search.seed, "nulls", i))
        local.append(found[0])
        smallest.append(np.sort(found[1]))
        if progress:
            progress(i + 1, len(draws))
    louder = sum(np.searchsorted(null, data, "right") for null, data in zip(smallest, local, strict=True))
    louder_ml = np.searchsorted(np.sort(smallest_ml), local_ml, "right")
    total = each * len(draws)
    # Counting the data as one more realisation keeps the estimate valid, and above zero.
    empirical = (louder + 1) / (total + 1)
    columns = {
        "p_local": np.mean(local, axis=0),
        "p_global_formula": p_global(np.array(local), search.trials).mean(axis=0),
        "p_global_empirical": empirical,
        "p_global_empirical_error": np.sqrt(empirical * (1 - empirical) / total),
        "p_global_formula_ml": p_global(local_ml, search.trials),
        "p_global_empirical_ml": (louder_ml + 1) / (nulls + 1),
    }
    variables = {name: ("frequency_hz", column) for name, column in columns.items()}
    variables["null_smallest_p_local"] = ("realisation", np.concatenate(smallest))
    return search.dataset("significance", variables, nulls=total, draws=len(draws))
