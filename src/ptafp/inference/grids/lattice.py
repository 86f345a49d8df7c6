"""Find where the common process's posteriors lie, and cover them with a lattice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import interpolate, special

from ptafp.common.units import YEAR_S, Array
from ptafp.inference.grids.common_noise import DEPTH, Lattice
from ptafp.inference.grids.pulsar_noise import OwnNoise
from ptafp.inference.grids.targets import NoisePrior, Targets
from ptafp.noise.processes import COMMON

_SHARE_OF_GAIN, _LARGE_GAIN = 0.3, 3.0  # define the second and the third posterior
_FIRST_STEPS = (0.2, 1.0)  # in log10 A and in γ
_MOST_CURVATURE, _ROUGH_CURVATURE = 4.5, 7.0  # (step / σ)². A sum over a Gaussian is then right to 2.5% and 12%.
_SMOOTH_CURVATURE = 30.0  # from here on, scores between the nodes are interpolated
_MOST_HALVINGS = 8
_PIVOT = 2.5  # in 1/T. The amplitude at this frequency hardly depends on γ.

Cell = tuple[int, int]


@dataclass
class Scorer:
    """The three log likelihoods at a value of the common process, (3, targets). It remembers them."""

    noises: Sequence[OwnNoise]
    targets: Targets
    tick: Callable[[], None]
    known: dict[tuple[float, ...], Array] = field(default_factory=dict)

    def __call__(self, common: Array) -> Array:
        key = tuple(np.round(common, 9))
        if key not in self.known:
            self.known[key] = np.zeros((3, len(self.targets)))
            for noise in self.noises:
                nodes = noise.nodes(common, self.targets)
                gains = (
                    0 * nodes.log_ceiling,
                    _SHARE_OF_GAIN * nodes.log_ceiling,
                    np.logaddexp(_LARGE_GAIN, nodes.log_ceiling),
                )
                self.known[key] += nodes.log_evidence + np.array(gains)
            self.tick()
        return self.known[key]


@dataclass(frozen=True)
class _Plane:
    """Cells of the prior's rectangle. Rows of equal γ are sheared, so that a column has equal power at the pivot."""

    bounds: Array  # (2, 2): of log10 A and of γ
    origin: Array
    shear: float
    steps: tuple[float, ...]

    def node(self, cell: Cell) -> tuple[Array, float]:
        """The middle and the area of the cell's part inside the prior."""
        gamma, height = self._part(1, self.origin[1] + cell[1] * self.steps[1], cell[1])
        middle = self.origin[0] + cell[0] * self.steps[0] + self.shear * (gamma - self.origin[1])
        log10_amplitude, width = self._part(0, middle, cell[0])
        return np.array([log10_amplitude, gamma]), width * height

    def place(self, common: Array) -> Array:
        """Where these values lie, in cells."""
        offset = common - self.origin
        return np.array([offset[0] - self.shear * offset[1], offset[1]]) / self.steps

    def _part(self, axis: int, middle: float, place: int) -> tuple[float, float]:
        low, high = self.bounds[axis]
        if low == high:
            return low, float(place == 0)
        start, end = max(middle - self.steps[axis] / 2, low), min(middle + self.steps[axis] / 2, high)
        return (start + end) / 2, max(end - start, 0.0)


def shear_of(span_s: float) -> float:
    """How log10 A has to change with γ, to keep the power at the pivot."""
    return float(np.log10(_PIVOT * YEAR_S / span_s) / 2)


def _neighbours(cell: Cell, axis: int) -> list[Cell]:
    return [(cell[0] + side * (axis == 0), cell[1] + side * (axis == 1)) for side in (-1, 1)]


def _flood(plane: _Plane, score: Callable[[Array], Array], seeds: set[Cell]) -> dict[Cell, Array]:
    """Score the seeds, and then the neighbours of every cell that is near the peak of any posterior."""
    scores: dict[Cell, Array] = {}
    waiting = {cell for cell in seeds | {(0, 0)} if plane.node(cell)[1]}
    while waiting:
        scores |= {cell: score(plane.node(cell)[0]) for cell in sorted(waiting)}
        around = {other for cell in _near(scores) for axis in (0, 1) for other in _neighbours(cell, axis)}
        waiting = {cell for cell in around - scores.keys() if plane.node(cell)[1]}
    return scores


def _near(scores: dict[Cell, Array]) -> list[Cell]:
    best = np.max(list(scores.values()), axis=0)
    return [cell for cell, score in scores.items() if (score > best - DEPTH).any()]


def _curvature(scores: dict[Cell, Array], axis: int) -> float:
    """(step / σ)² of the narrower posteriors, by the mean of their second differences."""
    total = special.logsumexp(list(scores.values()), axis=0)
    curvature = np.zeros_like(total)
    for cell, score in scores.items():
        sides = [scores[other] for other in _neighbours(cell, axis) if other in scores]
        if sides:  # at the prior's edge, the one neighbour stands for both
            curvature += np.exp(score - total) * np.abs(2 * score - sides[0] - sides[-1])
    return float(np.quantile(curvature, 0.8, axis=1).max())


def _interpolated(plane: _Plane, scores: dict[Cell, Array], scorer: Scorer) -> Callable[[Array], Array]:
    """A cheap scorer for between these cells. Its error only makes the choice of nodes less apt: `fill` weighs them."""
    is_free = plane.bounds[:, 0] < plane.bounds[:, 1]
    known = np.array([plane.place(plane.node(cell)[0])[is_free] for cell in scores])
    if len(known) < 4 ** is_free.sum() or min(len(np.unique(column.round())) for column in known.T) < 4:
        return scorer
    spline = interpolate.RBFInterpolator(known, list(scores.values()), kernel="quintic")
    near = np.array(_near(scores))[:, is_free]

    def score(common: Array) -> Array:
        place = plane.place(common)[is_free]
        is_between = np.linalg.norm(near - place, axis=1).min() <= 1.2
        return np.asarray(spline(place[None])[0]) if is_between else scorer(common)

    return score


def lay_lattice(prior: NoisePrior, scorer: Scorer, peak: Array, draws: int, is_rough: bool) -> Lattice:
    """Nodes that resolve every target's posteriors. A process that is no power law has `draws` of the chain's rows."""
    process = prior.process(0, COMMON)
    if process is None or not set(process.parameters) & set(prior.integrated):
        values = prior.draws[:draws, prior.columns(process)] if process else peak[None]
        values = values[:1] if (values == values[0]).all() else values
        return Lattice(process, values, np.array([scorer(row) for row in values]), None)
    bounds = prior.bounds[prior.columns(process)]
    plane = _Plane(bounds, peak, shear_of(prior.array.span_s), _FIRST_STEPS)
    score: Callable[[Array], Array] = scorer
    found = _flood(plane, score, set())
    for _ in range(_MOST_HALVINGS):
        curvatures = np.array([_curvature(found, axis) for axis in (0, 1)])
        if curvatures.max() <= (_ROUGH_CURVATURE if is_rough else _MOST_CURVATURE):
            break
        if score is scorer and curvatures.max() <= _SMOOTH_CURVATURE:
            score = _interpolated(plane, found, scorer)
        across, up = (2, 1) if curvatures[0] >= curvatures[1] else (1, 2)
        plane = replace(plane, steps=(plane.steps[0] / across, plane.steps[1] / up))
        found = _flood(plane, score, {(i * across, j * up) for i, j in _near(found)})
    middles, areas = zip(*map(plane.node, found), strict=True)
    return Lattice(process, np.array(middles), np.array(list(found.values())), np.log(areas))
