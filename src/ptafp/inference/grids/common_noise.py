"""The common process, as a few weighted nodes for each target.

A source takes power from the common process, so the nodes have to reach where a chain without the source never went.
They cover three posteriors: without a source, with a share of the most that any source could gain in each pulsar, and
with all of it in the pulsars where that is large.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.inference.grids.thinning import thin
from ptafp.noise.processes import Process

DEPTH = 6.0  # the lattice ends where the log posterior has fallen by this much
_MOVED = 0.3  # twice the share of the posterior that a source has to move, to count


@dataclass(frozen=True)
class CommonNodes:
    """The nodes of one target, in order of their power at its frequency."""

    values: Array  # (nodes, the common process's parameters)
    log_weights: Array  # (nodes,) the posterior without a source
    log_evidence: Array | None  # (nodes,) the likelihood in those weights, unless they are draws of the chain
    effort: Array  # (nodes,) the share of the sources to try at each
    is_sampled: Array  # (nodes,) whether it stands for neighbours that were left out

    def with_evidence(self, log_evidence: Array) -> "CommonNodes":
        """The same with a more exact likelihood."""
        if self.log_evidence is None:
            return self
        log_weights = special.log_softmax(self.log_weights + log_evidence - self.log_evidence)
        return replace(self, log_weights=log_weights, log_evidence=log_evidence)


@dataclass(frozen=True)
class Lattice:
    process: Process | None
    values: Array  # (nodes, the process's parameters)
    scores: Array  # (nodes, 3, targets): the three log likelihoods
    log_areas: Array | None  # (nodes,) of their cells in the prior. None for draws of the chain, which weigh the same.

    def _power(self, frequency_hz: float) -> Array:
        if self.process is None:
            return np.zeros(1)
        nearest = np.abs(self.process.frequency_hz - frequency_hz).argmin()
        return np.array([self.process.variances(*values)[nearest] for values in self.values])

    def _log_posteriors(self, target: int) -> Array:
        """(nodes, 3)"""
        scores = self.scores[..., target]
        log_priors = -scores[:, 0] if self.log_areas is None else self.log_areas
        return np.asarray(special.log_softmax(scores + log_priors[:, None], axis=0))

    def is_moved_by_a_source(self, target: int) -> bool:
        posteriors = np.exp(self._log_posteriors(target))
        return bool(np.ptp(posteriors, axis=1).sum() > _MOVED)

    def nodes_of(self, target: int, frequency_hz: float, most: int) -> CommonNodes:
        """At most `most` nodes. Likely ones are all kept, and the rest are sampled evenly in order of their power."""
        order = np.argsort(self._power(frequency_hz), kind="stable")
        log_posteriors = self._log_posteriors(target)[order]
        wanted = special.softmax(0.7 * log_posteriors, axis=0).mean(axis=1)  # wider than any, as a proposal has to be
        wanted[log_posteriors.max(axis=1) < -2 * DEPTH] = 0
        kept, chance = thin(wanted, most)
        posteriors = np.exp(log_posteriors[kept]) / chance[:, None] + 1e-300
        # Each posterior sums to 1, so what the sample makes of that sum corrects the nodes that belong to it.
        correction = (posteriors / posteriors.sum(axis=0)).sum(axis=1) / posteriors.sum(axis=1)
        log_weights = special.log_softmax(log_posteriors[kept, 0] + np.log(correction / chance))
        log_evidence = None if self.log_areas is None else self.scores[order[kept], 0, target]
        effort = wanted[kept] / chance
        return CommonNodes(self.values[order[kept]], log_weights, log_evidence, effort / effort.sum(), chance < 1)
