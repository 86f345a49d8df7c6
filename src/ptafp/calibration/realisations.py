"""Noise and sources, drawn in the reduced coordinates. No TOA is touched."""

from dataclasses import replace

import numpy as np

from ptafp.common.sky import hellings_downs
from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedArray, ReducedPulsar
from ptafp.searches.sky_points import even_points, sky_in_pixels
from ptafp.signals.population import isotropic_responses, with_pulsar_terms


def _with_noise(pulsar: ReducedPulsar, coefficients: Array, rng: np.random.Generator) -> ReducedPulsar:
    """White noise is a standard normal vector in any orthonormal coordinates."""
    inside = rng.standard_normal(len(pulsar.residual)) + pulsar.basis @ coefficients
    outside = rng.standard_normal(len(pulsar.residual_outside))
    unseen = rng.gamma(max(pulsar.dimensions - len(inside) - len(outside), 0) / 2, 2)
    return replace(pulsar, residual=inside, residual_outside=outside, power_outside=float(outside @ outside + unseen))


def draw_noise(array: ReducedArray, values: Array, rng: np.random.Generator, correlated: bool = False) -> ReducedArray:
    """A realisation of the noise with these parameters. If `correlated`, the common process is Hellings-Downs."""
    deviations = array.common_deviations(values)
    common = rng.standard_normal((len(array.pulsars), len(deviations))) * deviations
    if correlated:
        common = np.linalg.cholesky(hellings_downs(array.positions)) @ common
    pulsars = []
    for i, pulsar in enumerate(array.pulsars):
        intrinsic = np.repeat(np.sqrt(array.spectra.intrinsic(i, values)), 2)
        coefficients, modes = intrinsic * rng.standard_normal(len(intrinsic)), array.spectra.common_modes[i]
        coefficients[2 * modes.start : 2 * modes.stop] += common[i]
        pulsars.append(_with_noise(pulsar, coefficients, rng))
    return replace(array, pulsars=tuple(pulsars))


def even_sources(positions: Array, count: int, rng: np.random.Generator) -> Array:
    """As `random_amplitudes`, but spread evenly over position and orientation, so that fewer serve."""
    angles = even_points(1, 1 << (count - 1).bit_length(), 5, rng)[0, :count]
    return with_pulsar_terms(isotropic_responses(angles, positions), rng)


def sources_in(pixels: Array, nside: int, positions: Array, rng: np.random.Generator) -> Array:
    """As `random_amplitudes`, with one source anywhere in each of these HEALPix pixels."""
    angles = rng.random((len(pixels), 5))
    angles[:, :2] = sky_in_pixels(pixels, nside, angles[:, :2])
    return with_pulsar_terms(isotropic_responses(angles, positions), rng)


def with_source(array: ReducedArray, frequency: int, amplitudes: Array) -> ReducedArray:
    """With a sinusoid at one of the array's frequencies. `amplitudes` is (pulsars, 2), as a strain."""
    pulsars, columns = [], [frequency, frequency + len(array.frequency_hz)]
    for pulsar, strain in zip(array.pulsars, amplitudes, strict=True):
        coefficients = pulsar.sinusoids[frequency] @ strain / (2 * np.pi * array.frequency_hz[frequency])
        inside = pulsar.residual + pulsar.templates[:, columns] @ coefficients
        outside = pulsar.residual_outside + pulsar.templates_outside[:, columns] @ coefficients
        power = pulsar.power_outside + float(outside @ outside - pulsar.residual_outside @ pulsar.residual_outside)
        pulsars.append(replace(pulsar, residual=inside, residual_outside=outside, power_outside=power))
    return replace(array, pulsars=tuple(pulsars))
