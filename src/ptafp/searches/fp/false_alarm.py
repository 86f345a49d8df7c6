"""False-alarm probabilities of 2Fp."""

import numpy as np
from scipy import special

from ptafp.common.units import Array


def p_local(two_fp: Array, degrees_of_freedom: Array | int) -> Array:
    """The χ² survival function: the chance of a larger value at one frequency. 1 where nothing is visible."""
    dof = np.asarray(degrees_of_freedom)
    return np.where(dof > 0, special.chdtrc(np.maximum(dof, 1), np.maximum(two_fp, 0)), 1.0)


def p_global(local: Array, trials: int) -> Array:
    """1 − (1 − p)^trials, without the rounding that makes it 0 below p = 1e-16."""
    with np.errstate(divide="ignore"):
        return -np.expm1(max(trials, 1) * np.log1p(-local))
