"""The Bayes factor with the coherence between pulsars destroyed, and each pulsar's data left as they are.

A sky scramble deals the pulsars' positions out anew, which keeps the array's clustering. A phase shift rotates each
pulsar's sinusoid by a random angle (Cornish & Sampson 2016; Taylor et al. 2017). Both only shift the tables. Hundreds
of them have to make do with few sources each, so they are compared with the data put through the same rough integral,
several times over.
"""

from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.searches import sky_points, strains
from ptafp.searches.bayes.source_grid import GridSum, Shifts, oriented, sum_on_grid
from ptafp.searches.bayes.tables import Tables
from ptafp.signals.population import isotropic_responses

_LEAST_SOURCES, _MOST_SOURCES = 64, 1024  # in each integral. Sobol points are even in powers of two.
_ROUGH_ERROR = 0.15  # their number aims at this error of each B. A larger one would cost power, but add no bias.
_REPEATS = 16  # of the data's integral, which leaves a quarter of its error


@dataclass(frozen=True)
class Scrambles:
    """The sources of the data's repeats, then of the sky scrambles, then of the phase shifts."""

    count: int
    shifts: Shifts

    @classmethod
    def draw(cls, positions: Array, count: int, log10_step: float, rng: np.random.Generator) -> "Scrambles":
        parts = []
        for i, points in enumerate(sky_points.even_points(_REPEATS + 2 * count, _MOST_SOURCES, 6, rng)):
            is_sky, is_phase = _REPEATS <= i < _REPEATS + count, i >= _REPEATS + count
            places = rng.permutation(positions) if is_sky else positions
            response = isotropic_responses(oriented(points[:, :2], points[:, [2, 3, 5]]), places)
            if is_phase:
                response *= np.exp(2j * np.pi * rng.random(len(positions)))
            parts.append(Shifts.of(response, points[:, 4], log10_step))
        return cls(count, Shifts.joined(parts))

    def _summed(self, tables: Tables, log10_strains: Array, window: slice, sources_each: int) -> GridSum:
        chosen = np.arange(len(self.shifts.rotations)).reshape(-1, _MOST_SOURCES)[:, :sources_each]
        return sum_on_grid(tables, self.shifts[chosen.ravel()], log10_strains, window)

    def log_bayes_factors(self, tables: Tables, log10_strains: Array, window: slice) -> Array:
        """One for each repeat, scramble and shift. The more the sources' likelihoods differ, the more are used."""
        prior = strains.prior_weights(log10_strains)
        found = self._summed(tables, log10_strains, window, _LEAST_SOURCES)
        means, log_unit = found.by_group(len(found.nodes), len(log10_strains))
        by_source = means @ prior * np.exp(log_unit - log_unit.max())
        needed = by_source.var() / (_ROUGH_ERROR * by_source.mean()) ** 2
        if needed > _LEAST_SOURCES:
            found = self._summed(tables, log10_strains, window, min(2 ** int(np.log2(needed) + 1), _MOST_SOURCES))
        means, log_unit = found.by_group(_REPEATS + 2 * self.count, len(log10_strains))
        return np.log(means @ prior) + log_unit


def split(log_bayes_factors: Array) -> list[Array]:
    """The data's repeats, the sky scrambles and the phase shifts, from all of them along the last axis."""
    count = (log_bayes_factors.shape[-1] - _REPEATS) // 2
    return np.split(log_bayes_factors, [_REPEATS, _REPEATS + count], axis=-1)


def false_alarm(repeats: Array, scrambled: Array) -> tuple[Array, Array]:
    """The share of the scrambled values (..., count) that reach the data's (..., repeats), and its standard error.

    Counting the data as one more scramble keeps the share valid, and above zero.
    """
    count = scrambled.shape[-1]
    shares = ((scrambled[..., None, :] >= repeats[..., None]).sum(axis=-1) + 1) / (count + 1)
    share = shares.mean(axis=-1)
    return share, np.sqrt(share * (1 - share) / count + shares.var(axis=-1, ddof=1) / _REPEATS)
