"""Sequential Monte Carlo with adaptive tempering.

Particles pass through densities p_β, from a start that can be drawn from at β = 0 to the posterior at β = 1. Each
stage raises β, weights the particles by w = p_β' / p_β, resamples them, and moves them by Markov steps that keep p_β'.
The product of the stages' mean weights estimates the evidence: the integral of p_1 over that of p_0. The method is that
of Del Moral, Doucet and Jasra (2006, J. R. Stat. Soc. B 68, 411). The next β follows from the effective sample size,
as in Jasra, Stephens, Doucet and Tsagaris (2011, Scand. J. Stat. 38, 1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize, special

from ptafp.common.units import Array

P = TypeVar("P")  # a set of particles, in whatever form its owner keeps it
LogWeights = Callable[[float], Array]  # from a rise of β to each particle's ln w, with shape (particles,)

_EFFECTIVE_SHARE = 0.5  # of the particles stay effective in a stage: the customary choice
_SMALLEST_LOG_STEP = -60.0  # ln of a rise of β that leaves the weights equal even if ln L spreads over 10²⁵
_LOG_STEP_TOLERANCE = 0.01  # any rise is valid, so it is not worth finding to better than 1%


@dataclass(frozen=True)
class Tempered(Generic[P]):
    """Equally weighted particles from the posterior, and the evidence."""

    particles: P
    log_evidence: float
    least_variance: float  # of `log_evidence`, were the particles independent at each stage. Poor moves add to it.


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size, (Σ w)² / Σ w²."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` indices in proportion to the weights, by systematic resampling: at even steps from one random start."""
    below = np.cumsum(weights) / weights.sum()
    return np.searchsorted(below[:-1], (np.arange(count) + rng.random()) / count)


def next_step(log_weights: LogWeights, left: float, required_size: float) -> float:
    """The largest rise of β, up to `left`, whose weights have the required effective size."""

    def surplus(log_step: float) -> float:
        return effective_size(log_weights(np.exp(log_step))) - required_size

    if effective_size(log_weights(left)) >= required_size:
        return left
    if surplus(_SMALLEST_LOG_STEP) <= 0:  # too many particles have no likelihood at all, and this step drops them
        return float(np.exp(_SMALLEST_LOG_STEP))
    log_step = optimize.brentq(surplus, _SMALLEST_LOG_STEP, np.log(left), xtol=_LOG_STEP_TOLERANCE)
    return min(float(np.exp(log_step)), left)


def temper(
    particles: P,
    count: int,
    weigh: Callable[[P, float], LogWeights],
    move: Callable[[P, Array, float], P],
    rng: np.random.Generator,
) -> Tempered[P]:
    """Take draws of the starting density to the posterior.

    Args:
        particles: The draws. There may be more than `count`.
        count: How many particles each stage keeps.
        weigh: `weigh(particles, beta)(step)` is ln p_(β + step) − ln p_β for each particle. Where the likelihood is
            simply raised to the power β, that is step × ln L.
        move: `move(particles, kept, beta)` returns the particles with the indices `kept`, after Markov steps that
            leave p_β invariant.
        rng: The stream for resampling.
    """
    beta, log_evidence, variance = 0.0, 0.0, 0.0
    while beta < 1:
        weights_after = weigh(particles, beta)
        step = next_step(weights_after, 1 - beta, _EFFECTIVE_SHARE * count)
        log_weights = weights_after(step)
        beta = 1.0 if step == 1 - beta else beta + step
        log_evidence += float(special.logsumexp(log_weights) - np.log(len(log_weights)))
        variance += 1 / effective_size(log_weights) - 1 / len(log_weights)
        particles = move(particles, resample(special.softmax(log_weights), count, rng), beta)
    return Tempered(particles, log_evidence, variance)
