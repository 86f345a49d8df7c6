"""A pulsar's weighted noise nodes with their P and Q, for many targets at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.targets import Targets
from ptafp.likelihood.products import Products

NEGLIGIBLE = -15.0  # ln of the most that a node can add to T, which is 1 without a source


def log_sum(logarithms: Array) -> Array:
    """ln Σ exp over the last axis, at a fifth of the cost of SciPy's for small arrays."""
    largest = logarithms.max(axis=-1)
    return largest + np.log(np.exp(np.maximum(logarithms - largest[..., None], -60)).sum(axis=-1))


@dataclass(frozen=True)
class Columns:
    """The templates and residuals that the targets use, each once."""

    inside: Array  # (k, columns)
    outside: Array  # (q, columns)
    places: Array  # (3, targets): the columns of each one's two templates and its residual
    residuals: slice  # of the columns
    visible: Array  # (targets, 2)

    @classmethod
    def of(cls, targets: Targets, index: int) -> "Columns":
        pulsar = targets.array.pulsars[index]
        frequencies, frequency = np.unique(targets.frequency, return_inverse=True)
        realisations, realisation = np.unique(targets.realisation, return_inverse=True)
        versions = [targets.arrays[i].pulsars[index] for i in realisations]
        chosen = np.append(frequencies, frequencies + len(pulsar.sinusoids))
        inside = np.column_stack([pulsar.templates[:, chosen], *(each.residual for each in versions)])
        outside = np.column_stack([pulsar.templates_outside[:, chosen], *(each.residual_outside for each in versions)])
        places = np.array([frequency, frequency + len(frequencies), realisation + len(chosen)])
        return cls(inside, outside, places, slice(len(chosen), None), pulsar.visible[targets.frequency])

    def sums(self, columns: Array) -> Array:
        """(rows, columns) of white data -> (targets, 6): Q₁₁, Q₁₂, Q₂₂, P₁, P₂ and the residual's χ²."""
        first, second, residual = columns.T[self.places]
        pairs = (first, first), (first, second), (second, second), (first, residual), (second, residual)
        return np.column_stack([*(np.vecdot(*pair) for pair in pairs), np.vecdot(residual, residual)])

    @cached_property
    def outside_sums(self) -> Array:
        return self.sums(self.outside)


@dataclass(frozen=True)
class Candidates:
    """The nodes of one draw of the other noise. Their weights are prior × likelihood, and the rest is as in `Nodes`."""

    log_weights: Array
    products: Array
    shares: Array
    slope: Array

    @classmethod
    def that_matter(cls, log_weights: Array, products: Array, slope: Array, visible: Array) -> "Candidates":
        """Those of these nodes that could add to T. A tiny weight may do so, beside a loud source."""
        shares = Products(products[None], visible[:, None]).shares()[0]
        least = log_weights.max(axis=1, keepdims=True) + NEGLIGIBLE
        kept = (log_weights + shares / 2 > least).any(axis=0)
        return cls(*(each[..., kept] for each in (log_weights, products, shares, slope)))


@dataclass(frozen=True)
class Nodes:
    """A pulsar's noise nodes under one value of the common process."""

    log_evidence: Array  # (targets,) ln of the likelihood without a source, averaged over the prior
    log_weights: Array  # (targets, nodes): the posterior without a source
    products: Array  # (targets, 5, nodes): Q₁₁, Q₁₂, Q₂₂, P₁, P₂ of the templates
    shares: Array  # (targets, nodes): Pᵀ Q⁻¹ P
    slope: Array  # (nodes,) which value of γ each node has

    @classmethod
    def of(cls, draws: Sequence[Candidates]) -> "Nodes":
        log_weights = np.hstack([draw.log_weights for draw in draws])
        log_evidence = log_sum(log_weights)
        return cls(
            log_evidence,
            log_weights - log_evidence[:, None],
            np.concatenate([draw.products for draw in draws], axis=-1),
            np.hstack([draw.shares for draw in draws]),
            np.concatenate([draw.slope for draw in draws]),
        )

    @cached_property
    def log_peaks(self) -> Array:
        """(targets, nodes): the most that a node adds to T, at any amplitude of the source."""
        return self.log_weights + self.shares / 2

    @cached_property
    def log_ceiling(self) -> Array:
        """(targets,): ln T is nowhere above this."""
        return log_sum(self.log_peaks)
