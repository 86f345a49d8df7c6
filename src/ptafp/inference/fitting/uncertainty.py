"""A fit's values in enterprise's names, with their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Marginal
from ptafp.inference.fitting.maximise import Maximum
from ptafp.inference.fitting.objective import Objective
from ptafp.inference.fitting.white import NEGLIGIBLE
from ptafp.inference.grids.red_noise import FINE_GAMMA

_LEAST_EIGENVALUE = 1e-14  # of a matrix with a unit diagonal: anything smaller is rounding
_LEAST_SKEW = 1e-6  # keeps the formula from 0/0, where it tends to a symmetric interval
_LEAST_ROOT = 0.1  # an interval that has no upper end stops at a thousand times the variance


@dataclass(frozen=True)
class FittedValue:
    """A parameter's most likely value, and the ends of its confidence interval."""

    parameter: str
    value: float
    low: float
    high: float


def covariance(objective: Objective, information: Array, chosen: Array | None = None) -> Array:
    """Of the chosen parameters with the others held, and no wider than the bounds. It is zero for the others."""
    free = np.flatnonzero(objective.low < objective.high)
    free = free if chosen is None else np.intersect1d(free, chosen)
    block = np.ix_(free, free)
    matrix = information[block] + np.diag((objective.high - objective.low)[free] ** -2.0)
    lengths = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    values, vectors = linalg.eigh(matrix / lengths)
    found = np.zeros_like(information)
    found[block] = (vectors / np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T / lengths
    return found


def _reach(objective: Objective, at: Marginal, directions: Array, sigmas: float) -> Array:
    """(2, directions): how many standard errors an interval reaches down and up along each direction.

    A variance's likelihood is skewed. It is matched, in its third derivative, to that of a scaled χ², which is
    nearly Gaussian in the variance's inverse cube root (Sprott 1973, Biometrika 60, 457).
    """
    responses = at.apply(objective.white.change(directions, at.weighted_residuals[:, None]))
    skew = (responses * objective.white.change(directions, responses)).sum(axis=0) / 2
    skew = np.where(np.abs(skew) > _LEAST_SKEW, skew, _LEAST_SKEW)
    roots = np.clip(1 - np.outer([-sigmas, sigmas], skew) / 3, _LEAST_ROOT, None)
    return np.array((roots**-3 - 1) / skew)


def _white(objective: Objective, best: Maximum, spread: Array, sigmas: float, equad: str) -> list[FittedValue]:
    """Each interval runs along the ridge on which the other parameters follow that one."""
    components, x = objective.white.components, best.x[: objective.white_count]
    spread = spread[: len(x), : len(x)]
    scaled = ("dmequad", "equad") if equad == "t2equad" else ("dmequad",)  # by their EFAC, which comes just before
    gradients = np.eye(len(x))
    for i in (i for i, component in enumerate(components) if component.quantity in scaled):
        gradients[i - 1, i] = -x[i] / x[i - 1]
    directions = spread @ gradients / np.sqrt(np.einsum("ij,ik,kj->j", gradients, spread, gradients))
    down, up = _reach(objective, best.at, directions, sigmas)
    found = []
    for i, component in enumerate(components):
        points = x + np.outer([0, down[i], up[i]], directions[:, i])
        points = np.clip(points, objective.low[: len(x)], objective.high[: len(x)])
        sizes = (
            np.sqrt(points[:, i] / points[:, i - 1] if component.quantity in scaled else points[:, i]) * component.unit
        )
        value, low, high = sizes[0], sizes.min(), sizes.max()
        quantity = equad if component.quantity == "equad" else component.quantity
        name = "_".join(filter(None, (objective.pulsar.name, component.label, quantity)))
        if component.is_factor:
            found.append(FittedValue(name, value, low, high))
        else:
            logarithms = np.log10(np.maximum([value, low, high], NEGLIGIBLE))
            found.append(FittedValue(f"{name.removesuffix(quantity)}log10_{quantity}", *logarithms))
    return found


def estimates(objective: Objective, best: Maximum, confidence: float, equad: str) -> list[FittedValue]:
    """A power law's intervals come from its profile likelihood, which is far from a Gaussian unless it is loud."""
    x, sigmas = best.x, float(special.ndtri((1 + confidence) / 2))
    spread = covariance(objective, best.information)
    margins = sigmas * np.sqrt(spread.diagonal())
    low, high = np.maximum(x - margins, objective.low), np.minimum(x + margins, objective.high)
    for process in (process for process in objective.terms.processes if process.is_power_law):
        columns = objective.columns_of(process)
        if not margins[columns].any():
            continue
        profile = objective.grid(x, best.at, process, FINE_GAMMA)
        alone = covariance(objective, best.information, np.array(columns))
        for axis, column in enumerate(columns):
            # The grid holds all other noise, so it is widened by as much as that noise widens the covariance.
            widening = spread[column, column] / alone[column, column] if margins[column] else 1.0
            least, most = profile.interval(axis, widening * sigmas**2 / 2)
            low[column], high[column] = min(least, x[column]), max(most, x[column])
    others = [FittedValue(objective.names[i], x[i], low[i], high[i]) for i in range(objective.white_count, len(x))]
    return _white(objective, best, spread, sigmas, equad) + others
