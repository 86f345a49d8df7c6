"""Sources with random sky position, orientation and phases, as each pulsar sees them."""

import numpy as np

from ptafp.common.sky import antenna_patterns
from ptafp.common.units import Array
from ptafp.signals.orbits import strain_at


def random_amplitudes(positions: Array, count: int, rng: np.random.Generator) -> Array:
    """(count, pulsars, 2): the coefficients of sin 2πft and cos 2πft, in units of h₀ / 2πf.

    The binary does not evolve, so its pulsar term has the same frequency. That term's phase is uniform,
    since no pulsar's distance is known to a wavelength.
    """
    cos_theta, cos_inclination = rng.uniform(-1, 1, (2, count, 1))
    phi, polarisation, phase = rng.uniform(0, 2 * np.pi, (3, count, 1))
    plus, cross = antenna_patterns(positions, np.arccos(cos_theta[:, 0]), phi[:, 0])
    turned = (plus + 1j * cross) * np.exp(-2j * polarisation)
    earth = ((1 + cos_inclination**2) * turned.real - 2j * cos_inclination * turned.imag) * np.exp(1j * phase)
    both = earth * (1 - np.exp(1j * rng.uniform(0, 2 * np.pi, earth.shape)))
    return np.stack([both.real, both.imag], axis=-1)


def distance_mpc(strain: Array, frequency_hz: Array, chirp_mass_msun: float) -> Array:
    """The luminosity distance at which h₀ = 2 M^(5/3) (πf)^(2/3) / d equals `strain`."""
    return strain_at(1.0, frequency_hz, chirp_mass_msun) / strain
