"""Find a frequency among the scanned ones."""

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.units import Array


def nearest_bin(grid_hz: Array, wanted_hz: float, span_s: float, what: str) -> int:
    """The index of the scanned frequency nearest to the wanted one, which must be within half a bin, 1/2T."""
    nearest = int(np.abs(grid_hz - wanted_hz).argmin())
    if abs(grid_hz[nearest] - wanted_hz) > 0.5 / span_s * (1 + 1e-9):
        raise InputError(
            f"{what}: {wanted_hz:g} Hz is not near any scanned frequency. They run from {grid_hz.min():.3g} to "
            f"{grid_hz.max():.3g} Hz, and the nearest is {grid_hz[nearest]:.3g} Hz. Correct it, or scan it too."
        )
    return nearest
