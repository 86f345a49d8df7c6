"""Sky geometry: directions and Hellings-Downs correlations."""

import numpy as np
from scipy.special import xlogy

from ptafp.common.units import Array


def direction(theta: Array | float, phi: Array | float) -> Array:
    """Unit vectors (..., 3) at colatitude θ = π/2 − declination and right ascension φ."""
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def hellings_downs(positions: Array) -> Array:
    """The (pulsars, pulsars) correlation matrix, with 1 on the diagonal."""
    x = np.clip((1 - positions @ positions.T) / 2, 0, 1)
    correlations = 1.5 * xlogy(x, x) - x / 4 + 0.5
    np.fill_diagonal(correlations, 1.0)
    return correlations
