"""Find one pulsar's most likely noise values."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Marginal
from ptafp.inference.fitting.objective import Objective
from ptafp.inference.grids.surface import COARSE_GAMMA, surface

_TOLERANCE = 1e-3  # in ln L
_MOST_STEPS = 200
_MOST_LEAPS = 6
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1.0, 1e-3, 1e12


@dataclass(frozen=True)
class Maximum:
    x: Array
    at: Marginal
    information: Array
    converged: bool


def _scales(objective: Objective, x: Array) -> Array:
    """How far each parameter can move before the quadratic model is in doubt."""
    scales = np.minimum(objective.high - objective.low, 1.0)
    scales[: objective.whites] = np.maximum(x[: objective.whites], 0.1)
    return scales


def _step(objective: Objective, x: Array, gradient: Array, information: Array, damping: float) -> Array:
    """The top of the damped quadratic model, within the bounds."""
    free = objective.low < objective.high
    scales = _scales(objective, x)[free]
    values, vectors = linalg.eigh(information[np.ix_(free, free)] * scales * scales[:, None])
    roots = np.sqrt(np.maximum(values, 0) + damping)
    bounds = ((objective.low - x)[free] / scales, (objective.high - x)[free] / scales)
    target = (gradient[free] * scales) @ vectors / roots
    step = np.zeros(len(x))
    step[free] = scales * optimize.lsq_linear((vectors * roots).T, target, bounds, method="bvls", tol=1e-14).x
    return step


def _evaluate(objective: Objective, x: Array) -> Marginal | None:
    try:
        return objective(x)
    except linalg.LinAlgError:
        return None


def _climb(objective: Objective, x: Array, at: Marginal, tolerance: float) -> Maximum:
    """Levenberg-Marquardt steps to the nearest maximum."""
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        gradient, information = objective.derivatives(x, at)
        while True:
            step = _step(objective, x, gradient, information, damping)
            expected = gradient @ step - step @ information @ step / 2
            if expected < tolerance or damping > _MOST_DAMPING:
                return Maximum(x, at, information, expected < tolerance)
            moved = np.clip(x + step, objective.low, objective.high)
            trial = _evaluate(objective, moved)
            gain = trial.log_likelihood - at.log_likelihood if trial else -np.inf
            if gain < expected / 4:
                damping = max(8 * damping, _FIRST_DAMPING)
            elif gain > expected / 2:
                damping = max(damping / 5, _LEAST_DAMPING)
            if trial and gain > 0:
                x, at = moved, trial
                break
    return Maximum(x, at, information, False)


def _leap(objective: Objective, x: Array, at: Marginal) -> tuple[Array, Marginal]:
    """Move each power law in turn to the best place in its whole prior."""
    moved = x.copy()
    for process in objective.terms.processes:
        columns = objective.columns_of(process)
        if process.is_power_law and (objective.low < objective.high)[columns].any():
            found = surface(objective, moved, at, process, COARSE_GAMMA)
            if found.top > found.current + 10 * _TOLERANCE:
                moved[columns] = found.best
    trial = None if (moved == x).all() else _evaluate(objective, moved)
    return (moved, trial) if trial and trial.log_likelihood > at.log_likelihood else (x, at)


def start(objective: Objective) -> Array:
    """The model's own values. A power law that has none is quiet, and any other parameter is amid its prior."""
    guess = (objective.low + objective.high) / 2
    for process in objective.terms.processes:
        if process.is_power_law:
            amplitude = objective.columns_of(process)[0]
            guess[amplitude] = objective.low[amplitude]
    return np.clip(np.where(np.isnan(objective.given), guess, objective.given), objective.low, objective.high)


def maximise(objective: Objective, x: Array) -> Maximum:
    """Climb, and leap wherever a power law has a better place, until neither gains."""
    x, at = _leap(objective, x, objective(x))
    for _ in range(_MOST_LEAPS):
        found = _climb(objective, x, at, _TOLERANCE)
        x, at = _leap(objective, found.x, found.at)
        if at is found.at:
            break
    return found
