"""Fit the jumps' proposals: first from nothing, and later from the chain."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ptafp.common.units import Array
from ptafp.inference.convergence import effective_sizes
from ptafp.inference.sampling.jumps import Jumps
from ptafp.inference.sampling.proposals import Student
from ptafp.inference.sampling.surrogate import Surrogate

# The warm-up is as short as still finds the posterior: a poor one only slows the chain, until the first refit.
_CLIMBS, _SWEEPS_A_CLIMB = 3, 4
_TRIAL_CYCLES = 40  # of both jumps, whose last three quarters are fitted
_ADAPTATIONS, _ADAPTING_CYCLES = 3, 60  # for the spectra that have no grid
_FIRST_SIMPLEX, _LATER_SIMPLEX = 0.1, 0.03  # in widths of the prior. Later climbs start near the peak.
_CLIMB_TOLERANCES = {"xatol": 0.1, "fatol": 0.3}  # within the posterior's own spread in the parameters and in ln L
_CURVATURE_STEP = 0.004  # in widths of the prior: about a well-measured amplitude's standard error
_FIRST_WIDENING = 3  # in variance: the posterior is wider than its shape at fixed intrinsic noise
_LEAST_SPREAD = 1e-3  # in widths of the prior, so that a stuck chain still gives a proposal

_SLOW = 0.15  # effective samples for each row; a healthy chain has 0.2 or more
_REGIONS, _FEWEST_ROWS = 4, 10  # ranges of the common amplitude, and the rows that one needs for a covariance
_MANY_PULSARS = 10  # with fewer, the common process can take over one pulsar's noise, in a mode that is seldom seen


def _covariance_at(cost: Callable[[Array], float], peak: Array, width: Array) -> Array:
    """The inverse curvature of −ln L at its peak, and no wider than the prior where it is flat."""
    steps = np.diag(_CURVATURE_STEP * width)
    curvature = np.array(
        [
            [cost(peak + a + b) - cost(peak + a - b) - cost(peak - a + b) + cost(peak - a - b) for a in steps]
            for b in steps
        ]
    ) / (4 * np.outer(steps.diagonal(), steps.diagonal()))
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
    # A uniform prior has the variance width² / 12.
    return np.linalg.inv((vectors * np.maximum(values, 0)) @ vectors.T + np.diag(12 / width**2))


def _climb(jumps: Jumps, x: Array, beta: float) -> tuple[Array, Array]:
    """Alternate sweeps with the best common parameters. A random walk would crawl along their ridge."""
    posterior, columns = jumps.posterior, jumps.posterior.common
    low, high = posterior.low[columns], posterior.high[columns]

    def cost(common: Array) -> float:
        point = x.copy()
        point[columns] = common
        return min(-beta * float(posterior.evaluate(point).sum()), 1e100)

    for climb in range(_CLIMBS):
        for _ in range(_SWEEPS_A_CLIMB):
            x = jumps.sweep(x, beta)[0]
        inward = (
            np.where(x[columns] < (low + high) / 2, 1, -1)
            * (high - low)
            * (_LATER_SIMPLEX if climb else _FIRST_SIMPLEX)
        )
        settings = {"initial_simplex": [x[columns], *(x[columns] + np.diag(inward))], **_CLIMB_TOLERANCES}
        bounds = optimize.Bounds(low, high)
        x[columns] = optimize.minimize(cost, x[columns], method="Nelder-Mead", bounds=bounds, options=settings).x
    return x, _covariance_at(cost, x[columns], high - low)


def warm_up(jumps: Jumps, beta: float, fractions: Array | None = None) -> Array:
    """Find the posterior from these fractions of the priors, or their middle. Fit the proposals, and return a point."""
    posterior = jumps.posterior
    x = (posterior.low + posterior.high) / 2
    if fractions is not None:
        x = posterior.low + fractions * (posterior.high - posterior.low)
    is_coupled = bool(posterior.common.size or posterior.others or len(posterior.power_laws) > 1)
    jumps.fit_sweep([x], beta, is_rough=is_coupled and fractions is None)  # a far start needs the fine one
    for _ in range(_ADAPTATIONS if posterior.others else 0):
        history = jumps.cycles(x, beta, _ADAPTING_CYCLES)
        x = history[-1]
        jumps.fit_others(history[_ADAPTING_CYCLES // 3 :])
    if posterior.common.size:
        x, covariance = _climb(jumps, x, beta)
        jumps.fit_common(Student(x[posterior.common], _FIRST_WIDENING * covariance))
    if is_coupled:
        # Each grid depends on the other parameters, which have now moved.
        history = jumps.cycles(x, beta, _TRIAL_CYCLES)[_TRIAL_CYCLES // 4 :]
        x = history[-1]
        jumps.fit_sweep([_reference(jumps, history)], beta)
        if posterior.common.size:
            common = history[:, posterior.common]
            jumps.fit_common(Student(common.mean(axis=0), covariance + np.cov(common.T)))
    history = jumps.cycles(x, beta, _TRIAL_CYCLES)[_TRIAL_CYCLES // 4 :]
    if posterior.common.size:
        # Only now has the pulsars' noise settled. A surrogate made before that could hold the chain where it is.
        common = history[:, posterior.common]
        student = Student(common.mean(axis=0), covariance + np.cov(common.T))
        jumps.fit_common(student, surrogate=Surrogate(posterior, history))
    return history[-1]


def _reference(jumps: Jumps, history: Array) -> Array:
    """The last sample, with the median common parameters."""
    reference = history[-1].copy()
    reference[jumps.posterior.common] = np.median(history[:, jumps.posterior.common], axis=0)
    return reference


def _regions(jumps: Jumps, history: Array) -> list[Array]:
    """The history in one piece or, if it may have several modes, by common amplitude."""
    amplitude = history[:, jumps.posterior.common[:1]]
    if not amplitude.size:
        return [history]
    if len(jumps.posterior.array.pulsars) >= _MANY_PULSARS and effective_sizes(amplitude)[0] > _SLOW * len(history):
        return [history]
    region = np.digitize(amplitude[:, 0], np.linspace(amplitude.min(), amplitude.max(), _REGIONS + 1)[1:-1])
    return [history[region == i] for i in range(_REGIONS) if (region == i).sum() >= _FEWEST_ROWS]


def refit(jumps: Jumps, history: Array, beta: float, with_grids: bool) -> None:
    """Fit the common jump to the chain so far, and also the sweep's grids, which take longer."""
    columns, regions = jumps.posterior.common, _regions(jumps, history) if with_grids else [history]
    jumps.fit_others(history)
    if columns.size:
        floor = np.diag((_LEAST_SPREAD * (jumps.posterior.high - jumps.posterior.low)[columns]) ** 2)
        samples = [region[:, columns] for region in regions]
        parts = [Student(part.mean(axis=0), np.cov(part.T) + floor) for part in samples]
        jumps.fit_common(*parts, surrogate=Surrogate(jumps.posterior, history))
    if with_grids:
        jumps.fit_sweep([_reference(jumps, region) for region in regions], beta)
