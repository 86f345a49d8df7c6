# TRANSITIONAL: replaced by signals.conventions and signals.circular

import numpy as np

from ptafp.common.units import MPC_S, SOLAR_MASS_S, Array


def chirp_rate(frequency_hz: Array | float, mass_msun: Array | float) -> Array:
    """1 / the time to merger, in 1/s."""
    return np.asarray(256 / 5 * (mass_msun * SOLAR_MASS_S) ** (5 / 3) * (np.pi * frequency_hz) ** (8 / 3))


def strain_at(distance_mpc: Array | float, frequency_hz: Array | float, mass_msun: Array | float) -> Array:
    """h₀ = 2 M^(5/3) (πf)^(2/3) / d."""
    at_one_mpc = 2 * (mass_msun * SOLAR_MASS_S) ** (5 / 3) * (np.pi * frequency_hz) ** (2 / 3) / MPC_S
    return np.asarray(at_one_mpc / distance_mpc)
