"""The conventions that all waveforms share: the angles, the strain, and each pulsar's response.

They follow arXiv:2511.01919, equations 2 to 12. A source lies at colatitude θ = π/2 − declination and right ascension
φ. Its orbit has the inclination ι and the polarisation angle ψ. The Earth term adds to a pulsar's residuals

    s(t) = h₀ / 2πf × [Re R × S(t) + Im R × C(t) + R₀ × Z(t)],

and the pulsar term is −s(t − lag). C, S and Z come from the `Waveform`. For a binary that does not evolve they are
cos 2πft, sin 2πft and 0. The responses R and R₀ depend only on the angles. Angles are in radians.
"""

import numpy as np

from ptafp.common.sky import direction
from ptafp.common.units import KPC_S, MPC_S, SOLAR_MASS_S, Array


def strain_at(distance_mpc: Array | float, frequency_hz: Array | float, chirp_mass_msun: Array | float) -> Array:
    """h₀ = 2 M^(5/3) (πf)^(2/3) / d, for the wave's frequency f, the chirp mass M and the luminosity distance d."""
    at_one_mpc = 2 * (chirp_mass_msun * SOLAR_MASS_S) ** (5 / 3) * (np.pi * frequency_hz) ** (2 / 3) / MPC_S
    return np.asarray(at_one_mpc / distance_mpc)


def distance_mpc(strain: Array, frequency_hz: Array, chirp_mass_msun: Array | float) -> Array:
    """The luminosity distance at which a binary has this strain h₀."""
    return strain_at(1.0, frequency_hz, chirp_mass_msun) / strain


def pulsar_lags_s(positions: Array, distance_kpc: Array | float, theta: Array, phi: Array) -> Array:
    """(sources, pulsars): L (1 − cos μ) / c, by which a pulsar term is older than the Earth term.

    L is the pulsar's distance, and μ its angle from the source.
    """
    return np.asarray(distance_kpc * KPC_S * (1 - direction(theta, phi) @ positions.T))


def antenna_patterns(positions: Array, theta: Array | float, phi: Array | float) -> tuple[Array, Array]:
    """F₊ and F×, each (..., pulsars), for sources at (θ, φ): equations 2 to 5."""
    m = np.stack([-np.sin(phi), np.cos(phi), np.zeros_like(phi)], axis=-1) @ positions.T
    n = direction(np.subtract(theta, np.pi / 2), phi) @ positions.T
    # (m·p)² + (n·p)² = (1 + Ω·p)(1 − Ω·p), so this form stays finite for a source behind a pulsar.
    size = (1 + direction(theta, phi) @ positions.T) / 2
    ratio = n / np.maximum(m * m + n * n, 1e-300)
    return size * (1 - 2 * n * ratio), size * (2 * m * ratio)


def responses(
    positions: Array, theta: Array, phi: Array, cos_inclination: Array, polarisation: Array, wave_phase: Array
) -> Array:
    """The complex response R, (sources, pulsars), for positions (pulsars, 3) and angles (sources,).

    R = ½ (1 − cos ι)² (F₊ + iF×) exp i(α − 2ψ) + ½ (1 + cos ι)² (F₊ − iF×) exp i(α + 2ψ) is the sum of two circular
    polarisations. `wave_phase` is α, which is −2Φ₀ for the paper's orbital phase Φ₀. For a binary that does not evolve,
    the real and the imaginary part are the coefficients of sin 2πft and cos 2πft, in units of h₀ / 2πf.
    """
    plus, cross = antenna_patterns(positions, theta, phi)
    right = (1 - cos_inclination) ** 2 / 2 * np.exp(1j * (wave_phase - 2 * polarisation))
    left = (1 + cos_inclination) ** 2 / 2 * np.exp(1j * (wave_phase + 2 * polarisation))
    return np.asarray((right + left)[:, None] * plus + (1j * (right - left))[:, None] * cross)


def axial_responses(positions: Array, theta: Array, phi: Array, cos_inclination: Array, polarisation: Array) -> Array:
    """R₀ = sin²ι (F₊ cos 2ψ + F× sin 2ψ), (sources, pulsars): the response to the part that does not rotate."""
    plus, cross = antenna_patterns(positions, theta, phi)
    angle = 2 * polarisation[:, None]
    return np.asarray((1 - cos_inclination[:, None] ** 2) * (plus * np.cos(angle) + cross * np.sin(angle)))


def from_circular_phases(left: Array, right: Array) -> tuple[Array, Array]:
    """ψ and α, from the phases α + 2ψ and α − 2ψ of the two circular polarisations.

    Samplers move in those phases. Unlike ψ and α, they are not degenerate for a source that is seen face on.
    """
    return (left - right) / 4, (left + right) / 2
