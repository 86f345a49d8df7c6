"""Find one pulsar's most likely noise values."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Marginal
from ptafp.inference.fitting.objective import Objective
from ptafp.inference.grids.red_noise import COARSE_GAMMA
from ptafp.likelihood.covariance import TooLoudError

_TOLERANCE = 1e-3  # in ln L, where a standard error is worth 0.5
_RESTART_GAIN = 10 * _TOLERANCE  # a smaller gain elsewhere is only what the last climb left undone
_MOST_STEPS, _MOST_RESTARTS = 200, 6  # these only end a fit that does not settle
_LEAST_WHITE_SCALE = 0.1  # in squared typical errors, so that a variance can leave zero
# The damping is added to the information, in units of `_scales`. At 1, a parameter that the data do not constrain moves
# by about its gradient. It rises faster than it falls, because a rejected step wastes a likelihood.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1.0, 1e-3, 1e12
_DAMPING_RISE, _DAMPING_FALL = 8, 5


@dataclass(frozen=True)
class Maximum:
    x: Array
    at: Marginal  # the likelihood at x
    information: Array  # (parameters, parameters), which stands for minus the Hessian of ln L
    converged: bool


def _scales(objective: Objective, x: Array) -> Array:
    """How far each parameter can move before the quadratic model is in doubt."""
    scales = np.minimum(objective.high - objective.low, 1.0)
    scales[: objective.white_count] = np.maximum(x[: objective.white_count], _LEAST_WHITE_SCALE)
    return scales


def _step(objective: Objective, x: Array, gradient: Array, information: Array, damping: float) -> Array:
    """The top of the damped quadratic model, within the bounds."""
    free = objective.low < objective.high
    scales = _scales(objective, x)[free]
    values, vectors = linalg.eigh(information[np.ix_(free, free)] * scales * scales[:, None])
    roots = np.sqrt(np.maximum(values, 0) + damping)
    bounds = ((objective.low - x)[free] / scales, (objective.high - x)[free] / scales)
    right_side = (gradient[free] * scales) @ vectors / roots
    step = np.zeros(len(x))
    step[free] = scales * optimize.lsq_linear((vectors * roots).T, right_side, bounds, method="bvls", tol=1e-14).x
    return step


def _evaluate(objective: Objective, x: Array) -> Marginal | None:
    try:
        return objective(x)
    except TooLoudError:
        return None


def _climb(objective: Objective, x: Array, at: Marginal) -> Maximum:
    """Levenberg-Marquardt steps to the nearest maximum (Marquardt 1963, J. SIAM 11, 431)."""
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        gradient, information = objective.derivatives(x, at)
        while True:
            step = _step(objective, x, gradient, information, damping)
            expected = gradient @ step - step @ information @ step / 2
            if expected < _TOLERANCE or damping > _MOST_DAMPING:
                return Maximum(x, at, information, expected < _TOLERANCE)
            moved = np.clip(x + step, objective.low, objective.high)
            trial = _evaluate(objective, moved)
            gain = trial.log_likelihood - at.log_likelihood if trial else -np.inf
            if gain < expected / 4:
                damping = max(_DAMPING_RISE * damping, _FIRST_DAMPING)
            elif gain > expected / 2:
                damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
            if trial and gain > 0:
                x, at = moved, trial
                break
    return Maximum(x, at, information, False)


def _search_grids(objective: Objective, x: Array, at: Marginal) -> tuple[Array, Marginal]:
    """Move each power law in turn to the best place in its whole prior."""
    moved = x.copy()
    for process in objective.terms.processes:
        columns = objective.columns_of(process)
        if process.is_power_law and (objective.low < objective.high)[columns].any():
            found = objective.grid(moved, at, process, COARSE_GAMMA)
            if found.top > found.current + _RESTART_GAIN:
                moved[columns] = found.best
    trial = None if (moved == x).all() else _evaluate(objective, moved)
    return (moved, trial) if trial and trial.log_likelihood > at.log_likelihood else (x, at)


def start(objective: Objective) -> Array:
    """The model's values. A power law that has none is quiet, and any other parameter is amid its prior."""
    guess = (objective.low + objective.high) / 2
    for process in objective.terms.processes:
        if process.is_power_law:
            amplitude = objective.columns_of(process)[0]
            guess[amplitude] = objective.low[amplitude]
    return np.clip(np.where(np.isnan(objective.given), guess, objective.given), objective.low, objective.high)


def maximise(objective: Objective, x: Array) -> Maximum:
    """Climb, and start again wherever a power law has a better place, until neither gains."""
    x, at = _search_grids(objective, x, objective(x))
    for _ in range(_MOST_RESTARTS):
        found = _climb(objective, x, at)
        x, at = _search_grids(objective, found.x, found.at)
        if at is found.at:
            break
    return found
