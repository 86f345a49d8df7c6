"""Several distances of each pulsar at once.

A step of the noise, or a long one of the source, can fit only if the distances change with it. So it is judged by the
sum of the likelihood over several: the walker's own, and others at even steps of the prior's quantiles. At the end one
is chosen by its likelihood. That leaves the posterior as it is.
"""

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.searches.source.walkers import Walkers

DISTANCES = 8


def spread_scores(walkers: Walkers, count: int) -> Array:
    """(distances, walkers, pulsars), with the walkers' own first."""
    quantiles = (special.ndtr(walkers.scores) + np.arange(1, count)[:, None, None] / count) % 1
    return np.concatenate([walkers.scores[None], special.ndtri(quantiles.clip(1e-15))])


def choose(walkers: Walkers, scores: Array, harmonics: Array, log_ratios: Array, rng: np.random.Generator) -> None:
    """Give each pulsar of each walker one of the distances."""
    best = (log_ratios + rng.gumbel(size=log_ratios.shape)).argmax(axis=0)
    chosen = best, *np.indices(best.shape)
    walkers.scores[:], walkers.harmonics[:] = scores[chosen], harmonics[chosen]
