"""The Bayes factor over the band, and the further frequencies that a narrow peak needs.

The prior is uniform in ln f between the lowest and the highest frequency. A loud source's peak has a width of about
0.55 / (S/N × T), so above an S/N of 5 it can fall between frequencies that are 1/4T apart.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ptafp.common.units import Array

_UNRESOLVED = 4.0  # (step / σ)² of a peak. The trapezoidal rule is right to 1.5% for a Gaussian up to this.
_MINOR = 5.0  # a part of the band that stays this far below the highest ln B holds under 1% of the integral
_WIDEST_STEP = 1.01  # in 1/T. Frequencies that are further apart were chosen one by one, and nothing is put between.
_MOST_HALVINGS = 5  # which resolve an S/N of 140 from a step of 1/4T


def band_weights(frequency_hz: Array) -> Array:
    """Each frequency's share of the prior, by the trapezoidal rule in ln f."""
    if len(np.unique(frequency_hz)) == 1:
        return np.full(len(frequency_hz), 1 / len(frequency_hz))
    order = np.argsort(frequency_hz)
    gaps = np.diff(np.log(frequency_hz[order]))
    weights = np.empty(len(frequency_hz))
    weights[order] = np.append(gaps, 0) + np.append(0, gaps)
    return weights / weights.sum()


def log_band_factor(frequency_hz: Array, log_factors: Array) -> Array:
    """ln B over the band, from ln B along the last axis."""
    return np.asarray(special.logsumexp(log_factors, axis=-1, b=band_weights(frequency_hz)))


def unresolved_steps(frequency_hz: Array, log_factors: Array) -> tuple[Array, Array]:
    """For rising, distinct frequencies: which steps are too wide, and how far ln B could rise above its highest value.

    Each three neighbours give a parabola. Its two steps are too wide if it is narrow against them, and comes near
    to the highest ln B. At an end of the band, a steep rise counts in the same way.
    """
    steps, slopes = np.diff(frequency_hz), np.diff(log_factors) / np.diff(frequency_hz)
    curvature = np.maximum(-2 * np.diff(slopes) / (steps[1:] + steps[:-1]), 1e-300)
    slope = slopes[:-1] - curvature * steps[:-1] / 2  # at the middle one
    offset = np.clip(slope, -curvature * steps[:-1], curvature * steps[1:]) / curvature
    rise = log_factors[1:-1] + slope * offset - curvature * offset**2 / 2 - log_factors.max()
    is_wide, rises = np.zeros(len(steps), bool), np.zeros(len(steps))
    for side in (slice(None, -1), slice(1, None)):
        is_narrow = (curvature * steps[side] ** 2 > _UNRESOLVED) & (rise > -_MINOR)
        is_wide[side] |= is_narrow
        rises[side] = np.maximum(rises[side], np.where(is_narrow, rise, 0))
    for end in (0, -1) if len(steps) else ():
        falls = log_factors[end] - log_factors[1 if end == 0 else -2]
        is_wide[end] |= log_factors[end] > log_factors.max() - _MINOR and falls > _UNRESOLVED / 2
    return is_wide, rises


def refine(
    frequency_hz: Array, log_factors: Array, span_s: float, evaluate: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Halve the steps around the peaks of these (curves, frequencies) until they are resolved.

    `evaluate` gives the curves at further frequencies. Returns all the frequencies in rising order, and the curves.
    """
    frequency_hz, first = np.unique(frequency_hz, return_index=True)
    log_factors = log_factors[:, first]
    for _ in range(_MOST_HALVINGS):
        is_wide = np.any([unresolved_steps(frequency_hz, curve)[0] for curve in log_factors], axis=0)
        wide = np.flatnonzero(is_wide & (np.diff(frequency_hz) * span_s < _WIDEST_STEP))
        if not len(wide):
            break
        middles = (frequency_hz[wide] + frequency_hz[wide + 1]) / 2
        log_factors = np.insert(log_factors, wide + 1, evaluate(middles), axis=1)
        frequency_hz = np.insert(frequency_hz, wide + 1, middles)
    return frequency_hz, log_factors


def _step_error(frequency_hz: Array, log_factors: Array) -> float:
    """The error that the steps between these rising frequencies leave in ln B over the band."""
    is_wide, rises = unresolved_steps(frequency_hz, log_factors)
    shares = special.softmax(log_factors + np.log(band_weights(frequency_hz)))
    return float(max(rises.max(initial=0), (shares[1:] + shares[:-1])[is_wide].sum() / 2))


@dataclass(frozen=True)
class BandFactor:
    """ln B over the band."""

    value: float
    error: float  # from those at each frequency, which share their draws of the noise
    step_error: float  # from the steps between the frequencies

    @classmethod
    def of(cls, frequency_hz: Array, log_factors: Array, errors: Array) -> "BandFactor":
        log_terms = log_factors + np.log(band_weights(frequency_hz) + 1e-300)
        rising_hz, first = np.unique(frequency_hz, return_index=True)
        error = float(special.softmax(log_terms) @ errors)
        return cls(float(special.logsumexp(log_terms)), error, _step_error(rising_hz, log_factors[first]))
