"""Binaries that do not evolve, with random sky positions, orientations and phases, as each pulsar sees them.

Such a source's pulsar term has the frequency of its Earth term. Its phase is uniform, since no pulsar's distance is
known to a wavelength.
"""

import numpy as np

from ptafp.common.units import Array
from ptafp.signals.conventions import from_circular_phases, responses


def isotropic_responses(points: Array, positions: Array) -> Array:
    """The responses R, (sources, pulsars), at points (sources, 5) of a unit cube in which isotropy is uniform.

    Its axes are φ / 2π, (1 + cos θ) / 2, (1 − cos ι) / 2, (α − 2ψ) / 2π and (α + 2ψ) / 2π.
    """
    phi, right, left = 2 * np.pi * points[:, [0, 3, 4]].T
    theta = np.arccos(2 * points[:, 1] - 1)
    return responses(positions, theta, phi, 1 - 2 * points[:, 2], *from_circular_phases(left, right))


def with_pulsar_terms(earth: Array, rng: np.random.Generator) -> Array:
    """From responses (sources, pulsars) to the amplitudes of both terms together, as `random_amplitudes` has them."""
    both = earth * (1 - np.exp(2j * np.pi * rng.random(earth.shape)))
    return np.stack([both.real, both.imag], axis=-1)


def random_amplitudes(positions: Array, count: int, rng: np.random.Generator) -> Array:
    """(count, pulsars, 2): the coefficients of sin 2πft and cos 2πft, in units of h₀ / 2πf."""
    cos_theta, cos_inclination = rng.uniform(-1, 1, (2, count))
    phi, polarisation, wave_phase = rng.uniform(0, 2 * np.pi, (3, count))
    earth = responses(positions, np.arccos(cos_theta), phi, cos_inclination, polarisation, wave_phase)
    return with_pulsar_terms(earth, rng)
