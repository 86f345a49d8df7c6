"""Who carries a peak: each pulsar's share, the significance without it, and a table of candidates."""

from typing import Any

import numpy as np
import xarray as xr

from ptafp.common.progress import Progress
from ptafp.common.units import DAY_S, YEAR_S, Array
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.fp.false_alarm import p_global, p_local
from ptafp.searches.fp.records import CandidateOptions
from ptafp.searches.search import Search
from ptafp.searches.stored_warnings import keeps_warnings

_CONTRIBUTING = 0.05  # a pulsar contributes where its own share has a false-alarm probability below this


def _nearby_timing_frequencies(array: ReducedArray, frequency_hz: float, contributors: Array) -> str:
    """Name the frequencies within half a bin at which an error in a timing model would show."""
    suspects = {"1/yr": 1 / YEAR_S, "2/yr": 2 / YEAR_S}
    for pulsar in (array.pulsars[i] for i in contributors):
        if pulsar.orbital_period_days:
            suspects[f"orbit of {pulsar.name}"] = 1 / (pulsar.orbital_period_days * DAY_S)
    return "; ".join(name for name, value in suspects.items() if abs(value - frequency_hz) <= 0.5 / array.span_s)


@keeps_warnings
def candidates(
    search: Search,
    threshold: float = CandidateOptions.threshold,
    max_draws: int = CandidateOptions.max_draws,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The frequencies that pass a threshold, and the pulsars that carry them.

    Args:
        search: From `prepare`.
        threshold: A candidate has a mean `p_local` below this. There may be none.
        max_draws: Use at most this many of the noise draws, evenly spaced.
        progress: Called with the steps done and the steps in all.

    Returns:
        By candidate, most significant first: `candidate_hz`, `p_local`, `p_global`, `loudest_pulsar`,
        `contributors`, and in `marks` any nearby frequency of a timing model, such as 1/yr.
        As (pulsar, frequency_hz): `share_mean` and `p_local_without`.

    Example:
        ptafp.candidates(search, threshold=0.01).candidate_hz
    """
    CandidateOptions(threshold, max_draws)
    array, draws = search.array, search.point_and_draws(max_draws)[1:]
    per_pulsar, total = array.degrees_of_freedom, search.degrees_of_freedom

    def measures(shares: Array) -> dict[str, Array]:
        two_fp = shares.sum(axis=1, keepdims=True)
        local, without = p_local(two_fp[:, 0], total), p_local(two_fp - shares, total - per_pulsar)
        return {
            "share_mean": shares,
            "p_local": local,
            "p_global": p_global(local, search.trials),
            "p_local_without": without,
            "p_global_without": p_global(without, search.trials),
        }

    point = measures(search.at_point().shares())
    means = {name: np.zeros(value.shape[1:]) for name, value in point.items()}
    for products in search.kernel.batches(draws, progress):
        for name, value in measures(products.shares()).items():
            means[name] += value.sum(axis=0) / len(draws)

    share, local = means["share_mean"], means["p_local"]
    chosen = np.argsort(local, kind="stable")[: int((local < threshold).sum())]
    ranks = np.argsort(-share, axis=0).T
    contributors = [ranks[f][p_local(share[ranks[f], f], per_pulsar[ranks[f], f]) < _CONTRIBUTING] for f in chosen]
    table: dict[str, Any] = {
        "candidate_hz": array.frequency_hz[chosen],
        "two_fp_mean": share.sum(axis=0)[chosen],
        "p_local": local[chosen],
        "p_global": means["p_global"][chosen],
        "loudest_pulsar": [array.names[ranks[f, 0]] for f in chosen],
        "p_local_without_loudest": means["p_local_without"][ranks[chosen, 0], chosen],
        "contributors": [
            "; ".join(f"{array.names[i]} ({share[i, f]:.1f})" for i in group)
            for f, group in zip(chosen, contributors, strict=True)
        ],
        "marks": [
            _nearby_timing_frequencies(array, array.frequency_hz[f], group)
            for f, group in zip(chosen, contributors, strict=True)
        ],
    }
    for name in ("loudest_pulsar", "contributors", "marks"):
        table[name] = np.array(table[name], dtype=str)  # text, even where there is no candidate
    maps = {name: means[name] for name in ("share_mean", "p_local_without", "p_global_without")}
    maps |= {"share_ml": point["share_mean"][0], "p_local_without_ml": point["p_local_without"][0]}
    variables = {name: ("candidate", column) for name, column in table.items()} | {
        name: (("pulsar", "frequency_hz"), value) for name, value in maps.items()
    }
    variables["p_local_all"] = ("frequency_hz", local)
    coords = {"candidate": np.arange(1, len(chosen) + 1)}
    return search.dataset(
        "candidates", variables, coords, threshold=threshold, draws=len(draws), table_dimension="candidate"
    )


def headline(result: xr.Dataset) -> str:
    """The sentence that the command prints."""
    count, lowest = result.sizes["candidate"], result.sortby("p_local_all").isel(frequency_hz=0)
    passed = {0: "No frequency has", 1: "One frequency has"}.get(count, f"{count} frequencies have")
    return (
        f"{passed} a mean p_local below {result.attrs['threshold']:g}. "
        f"The lowest is {lowest['p_local_all'].item():.2g}, at {lowest['frequency_hz'].item() * 1e9:.1f} nHz."
    )
