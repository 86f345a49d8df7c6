"""A fit's values in enterprise's names, with their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Marginal
from ptafp.inference.fitting.maximise import Maximum
from ptafp.inference.fitting.objective import Objective
from ptafp.inference.fitting.white import NEGLIGIBLE
from ptafp.inference.grids.surface import FINE_GAMMA, surface


@dataclass(frozen=True)
class Estimate:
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
    found[block] = (vectors / np.maximum(values, 1e-14)) @ vectors.T / lengths
    return found


def _reach(objective: Objective, at: Marginal, directions: Array, sigmas: float) -> Array:
    """(2, directions): how many standard errors an interval reaches down and up along each direction.

    A variance's likelihood is skewed. It is matched, in its third derivative, to that of a scaled χ², which is
    nearly Gaussian in the variance's inverse cube root.
    """
    responses = at.apply(objective.white.change(directions, at.weighted_residuals[:, None]))
    skew = (responses * objective.white.change(directions, responses)).sum(axis=0) / 2
    skew = np.where(np.abs(skew) > 1e-6, skew, 1e-6)
    roots = np.clip(1 - np.outer([-sigmas, sigmas], skew) / 3, 0.1, None)
    return np.array((roots**-3 - 1) / skew)


def _white(objective: Objective, best: Maximum, spread: Array, sigmas: float, equad: str) -> list[Estimate]:
    """Each interval runs along the ridge on which the other parameters follow that one."""
    components, x = objective.white.components, best.x[: objective.whites]
    spread = spread[: len(x), : len(x)]
    scaled = ("dmequad", "equad") if equad == "t2equad" else ("dmequad",)  # by their EFAC, which comes just before
    slopes = np.eye(len(x))
    for i in (i for i, component in enumerate(components) if component.quantity in scaled):
        slopes[i - 1, i] = -x[i] / x[i - 1]
    directions = spread @ slopes / np.sqrt(np.einsum("ij,ik,kj->j", slopes, spread, slopes))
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
            found.append(Estimate(name, value, low, high))
        else:
            logarithms = np.log10(np.maximum([value, low, high], NEGLIGIBLE))
            found.append(Estimate(f"{name.removesuffix(quantity)}log10_{quantity}", *logarithms))
    return found


def estimates(objective: Objective, best: Maximum, confidence: float, equad: str) -> list[Estimate]:
    """A power law's intervals come from its profile likelihood, which is far from a Gaussian unless it is loud."""
    x, sigmas = best.x, float(special.ndtri((1 + confidence) / 2))
    spread = covariance(objective, best.information)
    margins = sigmas * np.sqrt(spread.diagonal())
    low, high = np.maximum(x - margins, objective.low), np.minimum(x + margins, objective.high)
    for process in (process for process in objective.terms.processes if process.is_power_law):
        columns = objective.columns_of(process)
        if not margins[columns].any():
            continue
        profile = surface(objective, x, best.at, process, FINE_GAMMA)
        alone = covariance(objective, best.information, np.array(columns))
        for axis, column in enumerate(columns):
            # The surface holds all other noise, so it is widened by as much as that noise widens the covariance.
            widening = spread[column, column] / alone[column, column] if margins[column] else 1.0
            least, most = profile.interval(axis, widening * sigmas**2 / 2)
            low[column], high[column] = min(least, x[column]), max(most, x[column])
    others = [Estimate(objective.names[i], x[i], low[i], high[i]) for i in range(objective.whites, len(x))]
    return _white(objective, best, spread, sigmas, equad) + others
