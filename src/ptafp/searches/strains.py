"""The strain's grid, and limits from its cumulative posterior."""

import numpy as np
from scipy import integrate, interpolate

from ptafp.common.units import Array

_PER_DECADE = 12  # a step of 21% in h₀, which resolves the posterior up to an S/N of about 10. Particles do the rest.
_FINER = 4  # limits come from ln L interpolated to this many points a step, which are 5% apart
_EDGE_FACTOR, _EDGE_EFFECT = 2.0, 0.02  # a limit depends on the prior if halving the upper edge moves it by 2%


def strain_grid(low: float, high: float) -> Array:
    """Values of log10 h₀ from edge to edge of the prior."""
    return np.linspace(low, high, int(np.ceil(_PER_DECADE * (high - low) - 1e-9)) + 1)


def fine_grid(log10_strains: Array) -> Array:
    return np.linspace(log10_strains[0], log10_strains[-1], _FINER * (len(log10_strains) - 1) + 1)


def prior_weights(log10_strains: Array) -> Array:
    """The trapezoidal weights of a prior that is uniform in log10 h₀."""
    weights = np.ones(len(log10_strains))
    weights[[0, -1]] = 0.5
    return weights / weights.sum()


def cumulative(log10_strains: Array, likelihood: Array, uniform: bool) -> Array:
    """The posterior below each point of the fine grid, from a likelihood (..., strains).

    The prior is `uniform` in h₀, or else in its logarithm.
    """
    fine = fine_grid(log10_strains)
    logarithm = np.log(likelihood / likelihood.max(axis=-1, keepdims=True) + 1e-30)
    density = np.exp(interpolate.pchip_interpolate(log10_strains, logarithm, fine, axis=-1))
    if uniform:
        density *= 10 ** (fine - fine[-1])
    below = integrate.cumulative_trapezoid(density, initial=0)
    return below / below[..., -1:]


def quantile(log10_strains: Array, below: Array, share: Array | float) -> Array:
    """The strain at which each cumulative posterior (..., points) reaches this share."""
    share = np.broadcast_to(share, below.shape[:-1])[..., None]
    upper = np.clip((below < share).sum(axis=-1, keepdims=True), 1, len(log10_strains) - 1)
    start, end = np.take_along_axis(below, upper - 1, -1), np.take_along_axis(below, upper, -1)
    part = np.clip((share - start) / np.maximum(end - start, 1e-300), 0, 1)
    return 10 ** (log10_strains[upper - 1] * (1 - part) + log10_strains[upper] * part)[..., 0]


def depends_on_edge(log10_strains: Array, below: Array, confidence: float, log10_edge: float) -> Array:
    """Whether the limit of each cumulative posterior is set in part by the prior's upper edge."""
    lowered = np.searchsorted(log10_strains, log10_edge - np.log10(_EDGE_FACTOR), side="right") - 1
    limit = quantile(log10_strains, below, confidence)
    moved = quantile(log10_strains, below, confidence * below[..., max(lowered, 0)])
    return (moved < limit * (1 - _EDGE_EFFECT)) | (limit > 10**log10_edge / _EDGE_FACTOR)
