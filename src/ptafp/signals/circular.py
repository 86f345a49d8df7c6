"""The waveform of a circular orbit that shrinks by quadrupole radiation (Peters 1964, Phys. Rev. 136, B1224).

These are equations 6 to 12 of arXiv:2511.01919. With τ the time from the epoch to the merger and y = (1 − t/τ)^(1/8),
the wave has the frequency f / y³ and the phase x = 2πf × 8τ/5 × (1 − y⁵). Its waves are C = y cos x and S = y sin x.
"""

import numpy as np

from ptafp.common.units import SOLAR_MASS_S, Array
from ptafp.signals.waveform import Waveform


def merger_rate(frequency_hz: Array | float, chirp_mass_msun: Array | float) -> Array:
    """1/τ = 256/5 × M^(5/3) (πf)^(8/3), in 1/s."""
    return np.asarray(256 / 5 * (chirp_mass_msun * SOLAR_MASS_S) ** (5 / 3) * (np.pi * frequency_hz) ** (8 / 3))


def _waves(time_s: Array, frequency_hz: Array, chirp_mass_msun: Array) -> Array:
    from ptafp.signals.circular_kernel import chirps  # Numba is slow to load, and a config is checked without it

    return chirps(time_s, frequency_hz.ravel(), merger_rate(frequency_hz, chirp_mass_msun).ravel())


def _highest_hz(frequency_hz: Array, elapsed: Array) -> Array:
    return frequency_hz * (1 - elapsed) ** (-3 / 8)


CIRCULAR = Waveform("circular", _waves, _highest_hz, merger_rate=merger_rate)
