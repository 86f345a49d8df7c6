"""Fp with Hellings-Downs correlations in the covariance.

Each pulsar keeps its two free amplitudes, so 2Fp = Pᵀ Q⁻¹ P with one 2N × 2N matrix Q at each frequency.
"""

import numpy as np
import xarray as xr

from ptafp.common.limits import MAX_COMPONENTS, MAX_ELEMENTS, check_count, check_limit
from ptafp.common.progress import Progress
from ptafp.likelihood.correlated import CorrelatedArray
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.fp.records import CorrelatedOptions
from ptafp.searches.fp.scan import fp_variables
from ptafp.searches.search import Search
from ptafp.searches.stored_warnings import keeps_warnings


def with_background(array: ReducedArray, most_components: int) -> CorrelatedArray:
    """The array with Hellings-Downs correlations in up to this many modes, if correlated Fp then fits in memory."""
    check_count("--correlated-components", most_components, 1, MAX_COMPONENTS)
    correlated = CorrelatedArray.of(array, most_components)
    size = (2 * len(array.pulsars)) ** 2 * max(correlated.components**2, 2 * len(array.frequency_hz))
    check_limit("The size of correlated Fp's matrices", size, MAX_ELEMENTS, "Use fewer components or frequencies.")
    return correlated


@keeps_warnings
def correlated_fp(
    search: Search,
    components: int = CorrelatedOptions.components,
    max_draws: int = CorrelatedOptions.max_draws,
    progress: Progress | None = None,
) -> xr.Dataset:
    """2Fp with Hellings-Downs correlations in the covariance.

    Args:
        search: From `prepare`, with a common process in its model.
        components: How many of the lowest common modes are correlated. Higher ones stay uncorrelated.
        max_draws: Use at most this many of the noise draws, evenly spaced.
        progress: Called with the steps done and the steps in all.

    Returns:
        The variables of `scan` that run along draw and frequency_hz, and `ordinary_two_fp_ml` and
        `ordinary_two_fp_mean` on the same draws.

    Example:
        ptafp.correlated_fp(search, components=5).two_fp_mean
    """
    values, correlated = search.point_and_draws(max_draws), with_background(search.array, components)
    two_fp = []
    for row in values:
        two_fp.append(correlated.at(row).template_products().two_fp())
        if progress:
            progress(len(two_fp), len(values))
    ordinary = np.vstack([products.shares().sum(axis=1) for products in search.kernel.batches(values)])
    variables = fp_variables(search, two_fp[0], np.array(two_fp[1:])) | {
        "ordinary_two_fp_ml": ("frequency_hz", ordinary[0]),
        "ordinary_two_fp_mean": ("frequency_hz", ordinary[1:].mean(axis=0)),
    }
    return search.dataset("correlated", variables, correlated_components=correlated.components)
