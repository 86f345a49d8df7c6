"""The few weighted nodes of the common process at which one case gets its tables.

A source takes power from the common process, so the nodes have to reach where a chain without the source never went.
The posterior with a source is not known until the tables are made. So the nodes cover three stand-ins that bracket it,
each a product over pulsars of the evidence Z and a function of the ceiling C, the most that any source gives T:

    Z              no source
    Z C^0.3        a source that every pulsar sees a little, and so fits none at its best
    Z (e³ + C)     a source that fits at their best the pulsars that have a clear excess, and leaves out the others

They only decide where the work goes. Each node is then weighted by its exact posterior over its chance of being kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.common_process import DEPTH, CommonGrid
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.grids.pulsar_noise import PulsarNoise
from ptafp.noise.processes import COMMON, Process

_PARTIAL_FIT = 0.3  # the power of C above. A coherent source has far fewer parameters than the two a pulsar of C.
_CLEAR_EXCESS = 3.0  # the ln C above. It is about half a χ² with two degrees, so noise passes it in 5% of pulsars.
_FLATTENING = 0.7  # nodes are chosen by the posteriors to this power, as a proposal has to be wider than its aim
_MOVED = 0.15  # a source that moves more than this share of the posterior calls for more nodes from the start


def thin(importance: Array, most: int) -> tuple[Array, Array]:
    """Keep about `most` of the nodes, with chances in proportion to their `importance` but not above 1.

    Returns the indices of those kept, and their chances. The uncertain ones are taken at even steps along the nodes'
    order, so the error is small if neighbours are alike. This is systematic sampling with probabilities in proportion
    to size (Madow 1949).
    """
    chance = (importance > 0).astype(float)
    if chance.sum() > most:
        rising = np.sort(importance)
        certain = np.arange(len(rising))[::-1]  # how many would be kept for sure, if all above this one were
        scales = (most - certain) / np.maximum(np.cumsum(rising), 1e-300)
        scale = scales[np.flatnonzero(scales * rising <= 1)[-1]]
        chance = np.minimum(scale * importance, 1)
    kept = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + 0.5)) > 0)
    return kept, chance[kept]


@dataclass(frozen=True)
class CommonNodes:
    """The nodes of one case, in order of their power at its frequency."""

    values: Array  # (nodes, the common process's parameters)
    log_weights: Array  # (nodes,) the posterior without a source
    log_evidence: Array | None  # (nodes,) the likelihood in those weights, unless they are draws of the chain
    source_shares: Array  # (nodes,) the share of the sources to try at each
    is_sampled: Array  # (nodes,) whether it stands for neighbours that were left out

    def with_evidence(self, log_evidence: Array) -> "CommonNodes":
        """The same with a more exact likelihood."""
        if self.log_evidence is None:
            return self
        log_weights = special.log_softmax(self.log_weights + log_evidence - self.log_evidence)
        return replace(self, log_weights=log_weights, log_evidence=log_evidence)


def stand_in_likelihoods(noises: Sequence[PulsarNoise], cases: Cases, common: Array) -> Array:
    """ln of the module's three stand-ins at these values of the common process, as (3, cases)."""
    total = np.zeros((3, len(cases)))
    for noise in noises:
        nodes = noise.nodes(common, cases)
        total += nodes.log_evidence
        total[1] += _PARTIAL_FIT * nodes.log_ceiling
        total[2] += np.logaddexp(_CLEAR_EXCESS, nodes.log_ceiling)
    return total


@dataclass(frozen=True)
class CommonPosteriors:
    """The three stand-ins of many cases, on all the nodes that any of them needs."""

    process: Process | None
    values: Array  # (nodes, the process's parameters)
    log_likelihoods: Array  # (nodes, 3, cases)
    log_areas: Array | None  # (nodes,) of their cells in the prior. None for draws of the chain, which weigh the same.

    @classmethod
    def of(
        cls, prior: NoisePrior, evaluate: Callable[[Array], Array], start: Array, max_draws: int, is_rough: bool
    ) -> "CommonPosteriors":
        """On a grid that spreads from `start`, or at the chain's draws if the process is no free power law.

        `evaluate` gives `stand_in_likelihoods`.
        """
        process = prior.process(0, COMMON)
        columns = prior.columns(process)
        if prior.gridded(0, COMMON):
            found = CommonGrid(prior.bounds[columns], prior.array.span_s, evaluate).resolving(start, is_rough)
            return cls(process, found.points, np.array(found.results), np.log(found.areas))
        values = prior.draws[:max_draws, columns]
        values = values[:1] if (values == values[0]).all() else values
        return cls(process, values, np.array([evaluate(row) for row in values]), None)

    def _power(self, frequency_hz: float) -> Array:
        """Each node's variance in the Fourier mode nearest to this frequency."""
        if self.process is None:
            return np.zeros(1)
        nearest = np.abs(self.process.frequency_hz - frequency_hz).argmin()
        return np.array([self.process.variances(*values)[nearest] for values in self.values])

    def _log_posteriors(self, case: int) -> Array:
        """(nodes, 3), each normalised. Draws of the chain have the first likelihood in their density already."""
        log_likelihoods = self.log_likelihoods[..., case]
        log_priors = -log_likelihoods[:, 0] if self.log_areas is None else self.log_areas
        return np.asarray(special.log_softmax(log_likelihoods + log_priors[:, None], axis=0))

    def is_moved_by_a_source(self, case: int) -> bool:
        """Whether the stand-ins differ much. For two of them, the measure is the total variation distance."""
        posteriors = np.exp(self._log_posteriors(case))
        return bool(np.ptp(posteriors, axis=1).sum() / 2 > _MOVED)

    def nodes_of(self, case: int, frequency_hz: float, most: int) -> CommonNodes:
        """At most `most` nodes. Likely ones are all kept, and the rest are sampled evenly in order of their power."""
        order = np.argsort(self._power(frequency_hz), kind="stable")
        log_posteriors = self._log_posteriors(case)[order]
        importance = special.softmax(_FLATTENING * log_posteriors, axis=0).mean(axis=1)
        importance[log_posteriors.max(axis=1) < -2 * DEPTH] = 0  # twice as far down as the grid had to reach
        kept, chance = thin(importance, most)

        log_weights = _calibrated_log_weights(log_posteriors[kept], chance)
        log_evidence = None if self.log_areas is None else self.log_likelihoods[order[kept], 0, case]
        represented = importance[kept] / chance
        source_shares = represented / represented.sum()
        return CommonNodes(self.values[order[kept]], log_weights, log_evidence, source_shares, chance < 1)


def _calibrated_log_weights(log_posteriors: Array, chance: Array) -> Array:
    """The posterior without a source on a sample of the nodes, from their (nodes, 3) stand-ins and chances.

    A kept node stands for 1 / chance nodes (Horvitz & Thompson 1952). With those weights each stand-in should sum to 1.
    Its actual sum shows how far the sample over-represents its region. So each node is divided by the sums of the
    stand-ins, in the proportions in which it belongs to them.
    """
    weighted = np.exp(log_posteriors) / chance[:, None] + 1e-300
    membership = weighted / weighted.sum(axis=1, keepdims=True)
    correction = membership @ (1 / weighted.sum(axis=0))
    return np.asarray(special.log_softmax(log_posteriors[:, 0] + np.log(correction / chance)))
