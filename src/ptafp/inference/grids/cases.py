"""The data sets and frequencies that are analysed together, because they share the factorisations of the noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedArray


@dataclass(frozen=True)
class Cases:
    """A *case* is one realisation of the data, searched at one frequency. Real data are one realisation.

    The realisations share their TOAs and their noise model, and differ only in their residuals.
    """

    arrays: tuple[ReducedArray, ...]
    realisation: Array  # (cases,) an index of `arrays`
    frequency: Array  # (cases,) an index of their frequencies

    @classmethod
    def all_of(cls, arrays: tuple[ReducedArray, ...]) -> "Cases":
        """Every frequency of the first realisation, then of the second, and so on."""
        realisation, frequency = np.indices((len(arrays), len(arrays[0].frequency_hz))).reshape(2, -1)
        return cls(arrays, realisation, frequency)

    @property
    def frequency_hz(self) -> Array:
        return self.arrays[0].frequency_hz[self.frequency]

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, which: Array | slice | list[int]) -> "Cases":
        return replace(self, realisation=self.realisation[which], frequency=self.frequency[which])

    def strain_to_templates(self, index: int) -> Array:
        """(cases, 2, 2) matrices from the amplitudes of sine and cosine, as a strain, to a pulsar's templates'."""
        sinusoids = self.arrays[0].pulsars[index].sinusoids[self.frequency]
        return sinusoids / (2 * np.pi * self.frequency_hz[:, None, None])


@dataclass(frozen=True)
class Columns:
    """One pulsar's templates and residuals that the cases use, each once, in `ReducedPulsar`'s coordinates."""

    inside: Array  # (k, columns)
    outside: Array  # (q, columns)
    places: Array  # (3, cases): the columns of each case's two templates and of its residual
    residuals: slice  # of the columns
    visible: Array  # (cases, 2): which templates the timing model leaves

    @classmethod
    def of(cls, cases: Cases, index: int) -> "Columns":
        pulsar = cases.arrays[0].pulsars[index]
        frequencies, frequency = np.unique(cases.frequency, return_inverse=True)
        realisations, realisation = np.unique(cases.realisation, return_inverse=True)
        versions = [cases.arrays[i].pulsars[index] for i in realisations]
        chosen = np.append(frequencies, frequencies + len(pulsar.sinusoids))
        inside = np.column_stack([pulsar.templates[:, chosen], *(each.residual for each in versions)])
        outside = np.column_stack([pulsar.templates_outside[:, chosen], *(each.residual_outside for each in versions)])
        places = np.array([frequency, frequency + len(frequencies), realisation + len(chosen)])
        return cls(inside, outside, places, slice(len(chosen), None), pulsar.visible[cases.frequency])

    def products(self, whitened: Array) -> Array:
        """Q₁₁, Q₁₂, Q₂₂, P₁, P₂ and the residual's χ², as (cases, 6), from (rows, columns) with unit covariance."""
        first, second, residual = whitened.T[self.places]
        pairs = (first, first), (first, second), (second, second), (first, residual), (second, residual)
        return np.column_stack([*(np.vecdot(*pair) for pair in pairs), np.vecdot(residual, residual)])

    @cached_property
    def outside_products(self) -> Array:
        return self.products(self.outside)
