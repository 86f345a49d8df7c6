"""From the guide to the posterior by sequential Monte Carlo, which finds its peaks.

Its estimate of the evidence is not used. Around a loud source the particles lag, and ln B is too low by 10 or more.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.searches.source.guide import Guide
from ptafp.searches.source.moves import Moves, noise_densities
from ptafp.searches.source.sweep import sweep
from ptafp.searches.source.walkers import Posterior, Walkers

_KEPT = 0.5  # each stage keeps this share of the particles effective


def effective_size(log_weights: Array) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _next_stage(particles: Walkers, log_priors: Array, beta: float) -> tuple[float, Array]:
    """The next β, and the particles' log weights there."""
    now, enough = particles.log_ratio(beta), _KEPT * len(particles)

    def log_weights(step: float) -> Array:
        return np.asarray(particles.log_ratio(beta + step) - now + step * log_priors)

    if effective_size(log_weights(1 - beta)) >= enough:
        return 1.0, log_weights(1 - beta)
    low, high = 1e-14, 1 - beta
    for _ in range(9):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if effective_size(log_weights(middle)) >= enough else (low, middle)
    return beta + low, log_weights(low)


def _resampled(particles: Walkers, log_weights: Array, rng: np.random.Generator) -> Walkers:
    places = (np.arange(len(particles)) + rng.random()) / len(particles)
    return particles[np.searchsorted(np.cumsum(special.softmax(log_weights))[:-1], places)]


def _start(posterior: Posterior, guide: Guide, null: Array, count: int, rng: np.random.Generator) -> Walkers:
    source = guide.draw(0, rng)
    while len(source) < count:
        drawn = guide.draw(1000, rng)
        source = np.vstack([source, drawn[posterior.likelihood.prior.allows(drawn)]])
    scores = rng.standard_normal((count, len(posterior.distances.width)))
    return posterior.walkers(source[:count], scores, null[rng.choice(len(null), count, replace=len(null) < count)])


def anneal(posterior: Posterior, guide: Guide, null: Array, count: int, rng: np.random.Generator) -> Walkers:
    """One run of `count` particles. `null` holds draws of the noise without a source, as points of its cube."""
    particles, beta = _start(posterior, guide, null, count, rng), 0.0
    # Beside a source, the noise can lie far below these draws.
    noise = tuple(replace(each, uniform_share=0.5) for each in noise_densities(posterior, rng.permutation(null)))
    while beta < 1:
        log_priors = posterior.log_tilt(particles.source) - guide.log_density(particles.source)
        beta, log_weights = _next_stage(particles, log_priors, beta)
        particles = sweep(
            Moves(posterior, guide, null, beta, particles, noise), _resampled(particles, log_weights, rng), rng
        )
    return particles
