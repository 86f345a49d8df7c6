"""The likelihood of a source and the noise, for many walkers at once.

In a pulsar, a source is a sum of four waves: the cosine and sine of the Earth term, and those of the pulsar term. So
all follows from a 5 × 5 matrix of *products* (x|y) = xᵀ C⁻¹ y, between the residuals and those four.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.sky import antenna_patterns, direction
from ptafp.common.units import KPC_S, Array
from ptafp.likelihood.band import Band
from ptafp.likelihood.factor import Factor
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.source import kernels
from ptafp.searches.source.prior import SourcePrior, Sources


@dataclass(frozen=True)
class Likelihood:
    array: ReducedArray
    prior: SourcePrior

    @cached_property
    def band(self) -> Band:
        return Band.of(self.array, self.prior.top_hz)

    @cached_property
    def factors(self) -> list[Factor]:
        return [Factor.of(self.array, index) for index in range(len(self.array.pulsars))]

    @cached_property
    def _positions(self) -> Array:
        return self.array.positions

    def lags_s(self, sources: Sources, distance_kpc: Array) -> Array:
        """(sources, pulsars): how much older each pulsar term is than the Earth term."""
        return np.asarray(distance_kpc * KPC_S * (1 - direction(sources.theta, sources.phi) @ self._positions.T))

    def waves(self, sources: Sources, distance_kpc: Array, time_s: Array) -> Array:
        """(sources, 1 + pulsars, 2, times): the Earth term's two waves, and then each pulsar term's."""
        middle_s = self.prior.span_s / 2
        delay_s = np.pad(self.lags_s(sources, distance_kpc), ((0, 0), (1, 0))) + self.prior.epoch_s - middle_s
        return kernels.chirps(sources.frequency_hz, sources.rate, delay_s, time_s - middle_s)

    def vectors(self, sources: Sources, *distances_kpc: Array) -> Array:
        """(sources, pulsars, 5, 1 + n): the residuals and the four waves, as the band's vectors.

        Each further set of distances adds the two waves of its pulsar term.
        """
        vectors = np.zeros((*distances_kpc[0].shape, 3 + 2 * len(distances_kpc), 1 + len(self.band.time_s)))
        vectors[..., 0, 0] = 1
        for i, distance_kpc in enumerate(distances_kpc):
            waves = self.waves(sources, distance_kpc, self.band.time_s)
            vectors[..., 3 + 2 * i : 5 + 2 * i, 1:] = waves[:, 1:]
        vectors[..., 1:3, 1:] = waves[:, :1]
        return vectors

    def amplitudes(self, sources: Sources) -> Array:
        """(sources, pulsars), complex: the Earth term is the real part of this times (cosine + i sine), in s."""
        plus, cross = antenna_patterns(self._positions, sources.theta, sources.phi)
        turned = (plus + 1j * cross) * np.exp(-2j * sources.polarisation)[:, None]
        cosine = sources.cos_inclination[:, None]
        size = -sources.strain / (2 * np.pi * sources.frequency_hz) * np.exp(1j * sources.phase)
        return np.asarray(size[:, None] * (2 * cosine * turned.imag + 1j * (1 + cosine**2) * turned.real))

    def coefficients(self, sources: Sources, pulsar_phase: Array) -> Array:
        """(sources, pulsars, 4): how much of each of the four waves there is, in s."""
        earth = self.amplitudes(sources)
        size = np.abs(earth)
        return np.stack([earth.real, -earth.imag, size * np.cos(pulsar_phase), size * np.sin(pulsar_phase)], axis=-1)

    def _whitened(self, noise: Array, inside: list[Array], outside: Array) -> tuple[Array, Array]:
        products = np.array(np.broadcast_to(outside, (len(noise), *outside.shape[-3:])))
        log_noise = np.empty(products.shape[:2])
        variances = np.array([self.array.spectra.of_array(values) for values in noise])
        for i, factor in enumerate(self.factors):
            own, log_dets = factor.products(variances[:, i], inside[i])
            products[:, i] += own
            log_noise[:, i] = -log_dets - products[:, i, 0, 0] / 2
        return products, log_noise

    def weights(self, noise: Array) -> Array:
        """For many sources under each row of noise values: W, with which vectors V have the products V W Vᵀ."""
        return self._whitened(noise, [rows[None] for rows in self.band.inside], self.band.outside)[0]

    def projected(self, vectors: Array) -> tuple[list[Array], Array]:
        """For many noise values with the same sources: what `products` needs of their vectors."""
        count, pulsars, waves, size = vectors.shape
        inside, weighted = [], np.empty(vectors.shape)
        for i in range(pulsars):
            stacked = vectors[:, i].reshape(-1, size)  # one large product is quicker than many small ones
            inside.append((stacked @ self.band.inside[i]).reshape(count, waves, -1))
            weighted[:, i] = (stacked @ self.band.outside[i]).reshape(count, waves, size)
        return inside, weighted @ vectors.mT

    def products(self, noise: Array, projected: tuple[list[Array], Array]) -> tuple[Array, Array]:
        """The products, (rows, pulsars, 5, 5), and the log likelihood without a source, (rows, pulsars)."""
        return self._whitened(noise, *projected)

    def harmonics_by_distance(self, sources: Sources, products: Array) -> Array:
        """(distances, sources, pulsars, 5), from the products of vectors that hold several distances."""
        rows = np.array([[0, 1, 2, first, first + 1] for first in range(3, products.shape[-1], 2)])
        return self.harmonics(sources, np.moveaxis(products[..., rows[:, :, None], rows[:, None]], 2, 0))

    def harmonics(self, sources: Sources, products: Array) -> Array:
        """(sources, pulsars, 5): ln Λ = (r|s) − ½ (s|s) = c₀ + c₁ cos φ + c₂ sin φ + c₃ cos 2φ + c₄ sin 2φ.

        φ is the pulsar term's phase, as in `coefficients`. Any leading axes of the products are kept.
        """
        earth = self.amplitudes(sources)
        a, b, square = earth.real, -earth.imag, earth.real**2 + earth.imag**2
        g = np.moveaxis(products, (-2, -1), (0, 1))
        power = a * a * g[1, 1] + 2 * a * b * g[1, 2] + b * b * g[2, 2] + square * (g[3, 3] + g[4, 4]) / 2
        harmonics = np.empty(products.shape[:-1])
        harmonics[..., 0] = a * g[0, 1] + b * g[0, 2] - power / 2
        harmonics[..., 1] = np.sqrt(square) * (g[0, 3] - a * g[1, 3] - b * g[2, 3])
        harmonics[..., 2] = np.sqrt(square) * (g[0, 4] - a * g[1, 4] - b * g[2, 4])
        harmonics[..., 3] = square * (g[4, 4] - g[3, 3]) / 4
        harmonics[..., 4] = -square * g[3, 4] / 2
        return harmonics

    def snr(self, sources: Sources, products: Array) -> Array:
        """(sources,): √(s|s), with (s|s) averaged over the pulsar phases."""
        without_data = products * (np.arange(5) > 0)[:, None]
        return np.sqrt(np.maximum(-2 * self.harmonics(sources, without_data)[..., 0].sum(axis=1), 0))


def log_ratios(harmonics: Array, beta: float = 1.0) -> Array:
    """(sources, pulsars): ln of Λ^β, averaged over the pulsar term's phase."""
    return kernels.log_phase_means(harmonics.reshape(-1, 5), beta).reshape(harmonics.shape[:-1])
