"""The array's likelihood over the common process's (log10 A, γ), for many posteriors at once.

Each node costs a factorisation of every pulsar's noise, so `CommonGrid` finds where the posteriors lie and evaluates
nothing else. Its rows of equal γ are sheared: a column has equal power at a pivot frequency, where the data measure
the power whatever γ is. It lays nodes in two ways, because its two users have opposite costs.

- `resolving` steps as finely as the posteriors are narrow, and only where they are high. The Bayes factor needs this,
  since it makes tables at the nodes themselves.
- `spanning` covers all the posteriors with a coarse rectangle, and interpolates. Injections need this: each of 10⁵
  posteriors is narrow and lies elsewhere. But ln L is a sum of the pulsars' wide terms, and so is smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import interpolate, special

from ptafp.common.units import YEAR_S, Array
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.grids.pulsar_noise import ABSENT, PulsarNoise, log_sum, pulsar_noises
from ptafp.noise.processes import COMMON, Process

_PIVOT = 2.5  # in 1/T. The lowest few frequencies measure the common process, and this is their middle.
_BACKGROUND_GAMMA = 13 / 3  # of a background from circular binaries (Phinney 2001, astro-ph/0108028)
_TINY = 1e-9  # the width given to a fixed parameter, and the tolerance of comparisons between parameters

# For `resolving`. Curvatures are (step / σ)², which is the second difference of a Gaussian's logarithm.
DEPTH = 6.0  # nodes end where every ln L has fallen by this much. A Gaussian has 0.25% of its mass beyond.
_FIRST_STEPS = (0.2, 1.0)  # in log10 A and in γ. They resolve a weak common process, and are halved for a strong one.
_MOST_CURVATURE, _ROUGH_CURVATURE = 4.5, 7.0  # a sum over a Gaussian is then right to 2.5% and to 12%
_SMOOTH_CURVATURE = 30.0  # from here on, the nodes are close enough to interpolate ln L between them
_RESOLVED_SHARE = 0.8  # of the cases meet those curvatures, so that one outlier does not refine them all
_MOST_HALVINGS = 8  # of either step, which bounds the cost
_SPLINE_NODES = 4  # along each free parameter, as a quintic spline needs more than its quadratic part's three
_SPLINE_REACH = 1.2  # in steps from a high node: just past its neighbours, so the spline never extrapolates far

# For `spanning`.
_COARSE_STEPS = (0.25, 0.6)  # in log10 A and in γ: about the width of one pulsar's likelihood
_FINE_STEPS = ((40, 40), (10, 5))  # in each coarse one, if one parameter is free and if both are, which costs more
_LEAST_NODES = 5  # along a free parameter, for a spline of the fourth degree
_SPANNED_DEPTH = 4.0  # the rectangle ends where every ln L has fallen by this much: 2.8 σ, which serves for a mean
_FLAT = 1.0  # where ln L changes by less than this on average, the next step down in amplitude is twice as long

# For `rough_peak`, whose errors cost only time.
_PEAK_STEP = _FIRST_STEPS[0] / 2  # in log10 A
_PEAK_GAMMAS, _PEAK_REALISATIONS = 3, 10  # of each pulsar's red noise, and the most realisations that are summed

Cell = tuple[int, int]
Evaluate = Callable[[Array], Array]  # from the common process's (log10 A, γ) to an array that holds values of ln L


@dataclass(frozen=True)
class Quadrature:
    """The integral of f over the prior is Σ `areas` × f in cells, which are the nodes unless f is interpolated."""

    points: Array  # (nodes, 2): log10 A and γ
    results: list[Array]  # what `evaluate` gave at each node
    areas: Array  # (cells,)
    interpolation: Array | None = None  # (cells, nodes)


@dataclass(frozen=True)
class _Plane:
    """Sheared cells in the prior's rectangle. Cell (0, 0) is centred on `origin`."""

    bounds: Array  # (2, 2): of log10 A and of γ
    origin: Array
    shear: float  # the change of log10 A with γ along a column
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


def _neighbours(cell: Cell, axis: int) -> list[Cell]:
    return [(cell[0] + side * (axis == 0), cell[1] + side * (axis == 1)) for side in (-1, 1)]


def _high_cells(found: dict[Cell, Array]) -> list[Cell]:
    """Those within DEPTH of the peak of any ln L."""
    best = np.max(list(found.values()), axis=0)
    return [cell for cell, log_likelihoods in found.items() if (log_likelihoods > best - DEPTH).any()]


def _flood_fill(plane: _Plane, evaluate: Evaluate, seeds: set[Cell]) -> dict[Cell, Array]:
    """Evaluate the seeds, and then the neighbours of every high cell until there are no more."""
    found: dict[Cell, Array] = {}
    waiting = {cell for cell in seeds | {(0, 0)} if plane.node(cell)[1]}
    while waiting:
        found |= {cell: evaluate(plane.node(cell)[0]) for cell in sorted(waiting)}
        around = {other for cell in _high_cells(found) for axis in (0, 1) for other in _neighbours(cell, axis)}
        waiting = {cell for cell in around - found.keys() if plane.node(cell)[1]}
    return found


def _curvature(found: dict[Cell, Array], axis: int) -> float:
    """(step / σ)² of the narrower posteriors, from the posterior means of their second differences."""
    total = special.logsumexp(list(found.values()), axis=0)
    curvature = np.zeros_like(total)
    for cell, middle in found.items():
        sides = [found[other] for other in _neighbours(cell, axis) if other in found]
        if sides:  # at the prior's edge, the one neighbour stands for both
            curvature += np.exp(middle - total) * np.abs(2 * middle - sides[0] - sides[-1])
    return float(np.quantile(curvature, _RESOLVED_SHARE, axis=1).max())


def _interpolator(plane: _Plane, found: dict[Cell, Array], exact: Evaluate) -> Evaluate:
    """A spline between these cells, which calls `exact` elsewhere. With too few cells, it is `exact` itself."""
    is_free = plane.bounds[:, 0] < plane.bounds[:, 1]
    known = np.array([plane.place(plane.node(cell)[0])[is_free] for cell in found])
    lines = min(len(np.unique(column.round())) for column in known.T)
    if len(known) < _SPLINE_NODES ** is_free.sum() or lines < _SPLINE_NODES:
        return exact
    spline = interpolate.RBFInterpolator(known, list(found.values()), kernel="quintic")
    high = np.array(_high_cells(found))[:, is_free]

    def evaluate(common: Array) -> Array:
        place = plane.place(common)[is_free]
        is_between = np.linalg.norm(high - place, axis=1).min() <= _SPLINE_REACH
        return np.asarray(spline(place[None])[0]) if is_between else exact(common)

    return evaluate


def _first_nodes(low: float, high: float, middle: float, step: float) -> list[float]:
    width = min(step * (_LEAST_NODES - 1), high - low)
    first = np.clip(middle - width / 2, low, max(high - width, low))
    return list(np.linspace(first, first + width, _LEAST_NODES if width else 1))


def _next_node(nodes: list[float], end: int, profile: Array, is_amplitude: bool) -> float | None:
    """The node to add beyond this end, 0 or −1, if any of the (nodes, posteriors) profile likelihoods reaches it."""
    inner, peaks = -2 if end else 1, profile.max(axis=0)
    is_near_a_peak = is_amplitude and (profile[inner] == peaks).any()  # a spline is poor at its end
    if (profile[end] < peaks - _SPANNED_DEPTH).all() and not is_near_a_peak:
        return None
    is_on_plateau = is_amplitude and end == 0 and np.abs(profile[0] - profile[1]).mean() < _FLAT
    return nodes[end] + (nodes[end] - nodes[inner]) * (2 if is_on_plateau else 1)


def _spline(nodes: list[float], finer: int) -> tuple[Array, Array]:
    """The edges of fine cells between the nodes, and the (cells, nodes) matrix that interpolates at their middles."""
    if len(nodes) == 1:
        return nodes[0] + np.array([-_TINY, _TINY]), np.ones((1, 1))
    edges = np.interp(np.arange((len(nodes) - 1) * finer + 1) / finer, np.arange(len(nodes)), nodes)
    is_even = np.ptp(np.diff(nodes)) < 1e-6  # a high degree would swing between uneven nodes
    spline = interpolate.make_interp_spline(nodes, np.eye(len(nodes)), k=min(len(nodes) - 1, 5) if is_even else 3)
    return edges, spline((edges[1:] + edges[:-1]) / 2)


class CommonGrid:
    """Lays nodes over the prior's (2, 2) `bounds`, of log10 A and of γ. It calls `evaluate` once at each."""

    def __init__(self, bounds: Array, span_s: float, evaluate: Evaluate) -> None:
        self._bounds, self._evaluate = bounds, evaluate
        self._shear = float(np.log10(_PIVOT * YEAR_S / span_s) / 2) if np.ptp(bounds[0]) else 0.0
        self._known: dict[tuple[float, ...], Array] = {}

    def _at(self, common: Array) -> Array:
        key = tuple(np.round(common / _TINY))
        if key not in self._known:
            self._known[key] = self._evaluate(common)
        return self._known[key]

    def resolving(self, start: Array, is_rough: bool = False) -> Quadrature:
        """Nodes that resolve the posteriors, spreading from `start`. `evaluate` gives ln L, as (kinds, cases).

        The results of the last halvings may be interpolated. They serve to choose among the nodes.
        """
        plane = _Plane(self._bounds, start, self._shear, _FIRST_STEPS)
        evaluate: Evaluate = self._at
        found = _flood_fill(plane, evaluate, set())
        for _ in range(_MOST_HALVINGS):
            curvatures = np.array([_curvature(found, axis) for axis in (0, 1)])
            if curvatures.max() <= (_ROUGH_CURVATURE if is_rough else _MOST_CURVATURE):
                break
            if evaluate == self._at and curvatures.max() <= _SMOOTH_CURVATURE:
                evaluate = _interpolator(plane, found, self._at)
            across, up = (2, 1) if curvatures[0] >= curvatures[1] else (1, 2)
            plane = replace(plane, steps=(plane.steps[0] / across, plane.steps[1] / up))
            found = _flood_fill(plane, evaluate, {(i * across, j * up) for i, j in _high_cells(found)})
        points, areas = zip(*map(plane.node, found), strict=True)
        return Quadrature(np.array(points), list(found.values()), np.array(areas))

    def _offsets(self, gammas: Array) -> Array:
        """log10 A less its *level*, which is the log10 A with the same power at the pivot and γ = 13/3."""
        return (gammas - _BACKGROUND_GAMMA) * self._shear

    def _points(self, axes: list[list[float]]) -> Array:
        """(nodes, 2): log10 A and γ, by level and then by γ."""
        levels, gammas = np.array(list(product(*axes))).T
        return np.column_stack([levels + self._offsets(gammas), gammas])

    def _grow(self, axes: list[list[float]], axis: int, end: int, limit: float) -> bool:
        """Add a line of nodes beyond this end, 0 or −1, if it is short of `limit` and any posterior reaches it."""
        if (limit - axes[axis][end]) * (1 if end else -1) < _TINY:
            return False
        log_likelihoods = np.array([self._at(point)[0].ravel() for point in self._points(axes)])
        profile = log_likelihoods.reshape(*map(len, axes), -1).max(axis=1 - axis)
        node = _next_node(axes[axis], end, profile, is_amplitude=axis == 0)
        if node is not None:
            axes[axis] = sorted([*axes[axis], node])
        return node is not None

    def spanning(self, draws: Array) -> Quadrature:
        """A rectangle of levels by γ that holds every posterior, with splines to fine cells.

        It spreads from the median of the (draws, 2). The first row of what `evaluate` gives holds the values of ln L.
        """
        offsets = self._offsets(self._bounds[1])
        limits = (self._bounds[0, 0] - offsets.max(), self._bounds[0, 1] - offsets.min()), self._bounds[1]
        middles = np.median(draws[:, 0] - self._offsets(draws[:, 1])), np.median(draws[:, 1])
        axes = [_first_nodes(limits[i][0], limits[i][1], middles[i], _COARSE_STEPS[i]) for i in (0, 1)]
        while any(self._grow(axes, axis, end, limits[axis][end]) for axis in (0, 1) for end in (0, -1)):
            pass

        fine_steps = _FINE_STEPS[min(map(len, axes)) > 1]
        (level_edges, by_level), (gamma_edges, by_gamma) = map(_spline, axes, fine_steps)
        amplitude_bounds, gamma_bounds = self._bounds + np.array([-_TINY, _TINY])
        amplitude_edges = level_edges[:, None] + self._offsets((gamma_edges[1:] + gamma_edges[:-1]) / 2)
        widths = np.diff(np.clip(amplitude_edges, *amplitude_bounds), axis=0)
        areas = (widths * np.diff(np.clip(gamma_edges, *gamma_bounds))).ravel()
        points = self._points(axes)
        return Quadrature(points, list(map(self._at, points)), areas[areas > 0], np.kron(by_level, by_gamma)[areas > 0])


def _diagonal_log_likelihoods(
    noise: PulsarNoise, process: Process, residuals: Array, gamma: float, amplitudes_squared: Array
) -> Array:
    """An approximate ln L at each A² of the common process, averaged over red noise and summed over the residuals.

    In a basis that suits power laws, the pulsar's covariance K is nearly diagonal at all amplitudes of its intrinsic
    noise and of the common process. With the diagonal alone, ln L = −½ Σ (z² / K + ln K).
    """
    array, values = noise.prior.array, noise.draws[0].copy()
    values[noise.prior.columns(process)] = 0, gamma
    modes = array.pulsars[noise.index].basis * np.sqrt(array.spectra.of_process(noise.index, process, values).repeat(2))
    white = noise.whitened(noise.draws[0], ABSENT, np.hstack([residuals, modes]))
    residuals, modes = np.hsplit(np.vstack([white.reached, white.unreached]), [residuals.shape[1]])
    common = modes @ modes.T
    intrinsic = np.pad(white.covariances, [(0, 0), (0, len(white.unreached)), (0, len(white.unreached))])
    typical = intrinsic[len(intrinsic) // 2]
    basis = np.linalg.eigh(common / (np.trace(common) or 1) + typical / (np.trace(typical) or 1))[1]

    power = (basis.T @ residuals) ** 2
    of_common = 1 + amplitudes_squared[:, None] * ((basis.T @ modes) ** 2).sum(axis=1)
    log_priors, of_intrinsic = [], []
    for gamma_node, variances in enumerate(np.maximum((intrinsic @ basis * basis).sum(axis=1), 0)):
        log_prior, red_amplitudes_squared = noise.amplitudes(gamma_node, float((variances @ (1 + power)).max()))
        log_priors.append(log_prior)
        of_intrinsic.append(red_amplitudes_squared[:, None] * variances)
    diagonals = of_common.astype(np.float32)[:, None] + np.vstack(of_intrinsic).astype(np.float32)
    log_weights = np.concatenate(log_priors) - np.log(diagonals).sum(axis=-1, dtype=float) / 2
    return log_sum(log_weights[:, None] - (1 / diagonals @ power).mT / 2).sum(axis=1)


def rough_peak(prior: NoisePrior, cases: Cases) -> Array:
    """Values of the common process near the peak of its posterior without a source, for a grid to start from.

    For a process that is not on a grid, they are those of the first draw.
    """
    process = prior.gridded(0, COMMON)
    if process is None:
        return prior.draws[0, prior.columns(prior.process(0, COMMON))]
    (low, high), gamma_bounds = prior.bounds[prior.columns(process)]
    gamma, tried = np.clip(_BACKGROUND_GAMMA, *gamma_bounds), np.linspace(low, high, int((high - low) / _PEAK_STEP) + 1)
    arrays = [cases.arrays[i] for i in np.unique(cases.realisation)[:_PEAK_REALISATIONS]]
    total = np.zeros(len(tried))
    for noise in pulsar_noises(prior, _PEAK_GAMMAS):
        residuals = np.column_stack([array.pulsars[noise.index].residual for array in arrays])
        total += _diagonal_log_likelihoods(noise, process, residuals, gamma, 100**tried)
    return np.array([tried[total.argmax()], gamma])
