"""Each pulsar's likelihood ratio for a source, as a table over the Earth term's amplitude e.

T(b) = Σ w exp(b·P − ½ bᵀQb) averages over the pulsar's noise nodes. Without a pulsar term b = e. With one,
b = e (1 − exp(iφ)) = 2 e cos δ exp(iδ), where δ is uniform in (−π/2, π/2), and the table is the mean of T over δ.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.pulsar_noise import NEGLIGIBLE, Nodes, PulsarNoise, log_sum
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.bayes import kernels
from ptafp.searches.bayes.common_nodes import CommonNodes, thin

_PARTS = 1024  # a step has this many parts with precomputed weights, so a place is rounded by under 0.05% of a step

_FAINTEST_SNR = 3e-3  # tables start where the best pulsar sees this under white noise alone, so ln T is 0 below them
_LOUDEST_SNR = 1e5  # a pulsar's table holds up to this, and is too low beyond it
_LARGEST_RESPONSE = 4  # |b| / h₀: the Earth term is at most 2 h₀, and the pulsar term at most doubles it
_SPARE_RADII, _LEAST_RADII = 6, 16  # room for the four rows of an interpolation, above the top and in a tiny table
_ANGLES = 16  # at the lowest resolution. It is a power of two, and each interpolation uses five.
_MOST_ENTRIES = 1_000_000  # of shifted tables at a time, which bounds their memory

# The step between pulsar terms, in the variable t of `pulsar_terms`. A peak of T is about 1 / (S/N) wide in t.
_WIDEST_STEP = 0.5  # the trapezoidal rule then integrates the prior's density, sech t, to 1e-8
_STEP_IN_WIDTHS = 1.2  # it integrates a Gaussian to 2 exp(−2π² / 1.2²) = 2e-6 at this many σ a step
_SHARPEST = 200  # the highest S/N in one pulsar that the step shrinks for, since the cost grows in proportion
_PEAK_DEPTH = 6  # only nodes whose peak is within e⁻⁶ = 0.25% of the highest set the step
_LONGEST_RIDGE = 8  # a ridge's length over its width counts up to this. It is infinite if a quadrature is absorbed.
_CHECK_REFINEMENT, _CHECK_REACH = 1.5, 100  # `directly` has steps this much finer, down to an S/N of 1 over this


def _lagrange(distances: Array, between: Array) -> Array:
    """Lagrange's weights, (points, n), from the points' distances to n nodes and theirs (n, n) to each other."""
    others = ~np.eye(len(between), dtype=bool)
    return np.prod(np.where(others, distances[:, None], 1) / np.where(others, between, 1), axis=-1)


@dataclass(frozen=True)
class PolarGrid:
    """A table's rows lie at equal ratios of the radius, in units of strain, and its columns at equal angles.

    Under fixed noise a log likelihood is quadratic in the amplitude. So the interpolation is by a cubic in the radius
    and by harmonics up to the second in the angle, which is exact for it however loud the source.
    """

    log10_lowest: float
    log10_step: float
    radii: int
    angles: int  # a power of two

    @cached_property
    def amplitudes(self) -> Array:
        """(radii, angles): each entry's coefficient of the sine, + i × that of the cosine."""
        radius = 10 ** (self.log10_lowest + self.log10_step * np.arange(self.radii))
        return np.outer(radius, np.exp(2j * np.pi * np.arange(self.angles) / self.angles))

    def row(self, log10_radius: Array) -> Array:
        return (log10_radius - self.log10_lowest) / self.log10_step

    def column(self, angle: Array) -> Array:
        return angle * (self.angles / (2 * np.pi))

    def along(self, rows: Array) -> tuple[Array, Array]:
        """The first of the four rows around each of these places, and their weights."""
        below = np.floor(rows)
        nodes = 10 ** (self.log10_step * np.arange(-1, 3))
        place = 10 ** (self.log10_step * (rows - below))
        return below.astype(int) - 1, _lagrange(place[:, None] - nodes, nodes[:, None] - nodes)

    def across(self, columns: Array) -> tuple[Array, Array]:
        """The first of the five columns around each of these places, and their weights."""
        nearest = np.round(columns)
        nodes = np.arange(-2, 3) * np.pi / self.angles  # half the angle
        place = (columns - nearest) * np.pi / self.angles
        return nearest.astype(int) - 2, _lagrange(np.sin(place[:, None] - nodes), np.sin(nodes[:, None] - nodes))

    @cached_property
    def weights_by_part(self) -> tuple[Array, Array]:
        """`along` and `across` for equal parts of a step."""
        middles = (np.arange(_PARTS) + 0.5) / _PARTS
        return self.along(middles)[1], self.across(middles - 0.5)[1]

    def to_radii(self, log10_radius: Array) -> Array:
        """(..., radii): matrices that interpolate a table's rows at these radii. They give 0 below the table."""
        rows = self.row(log10_radius.ravel())
        first, weights = self.along(np.clip(rows, 1, self.radii - 3))
        matrix = np.zeros((len(rows), self.radii), np.float32)
        np.put_along_axis(matrix, first[:, None] + np.arange(4), weights * (rows >= 1)[:, None], axis=1)
        return matrix.reshape(*log10_radius.shape, self.radii)

    def to_angles(self, starts: Array, count: int) -> Array:
        """(starts, angles, count): matrices that interpolate a table at `count` even angles from each start."""
        angle = starts[:, None] + 2 * np.pi * np.arange(count) / count
        first, weights = self.across(self.column(angle.ravel()))
        matrix = np.zeros((angle.size, self.angles), np.float32)
        np.put_along_axis(matrix, (first[:, None] + np.arange(5)) % self.angles, weights, axis=1)
        return np.ascontiguousarray(matrix.reshape(*angle.shape, self.angles).mT)


@dataclass(frozen=True)
class Resolution:
    """How finely to make the tables. A case whose error is too large is done again at the next resolution."""

    table_factor: int  # multiplies the tables' rows and columns
    least_gammas: int  # values of γ for each pulsar's red noise
    effective_gammas: float  # that carry its posterior, at least. For a Gaussian, 2.2 is a step of 1.6 σ.
    most_nodes: int  # of a pulsar's noise, in one table
    share_of_draws: float  # of `max_draws`


# Each has twice the nodes of the one before. The first chooses the nodes of the common process, and makes the tables
# only for a rough tolerance.
RESOLUTIONS = (
    Resolution(1, 5, 1.4, 96, 1 / 16),
    Resolution(1, 8, 2.2, 192, 1 / 16),
    Resolution(2, 12, 2.2, 384, 1 / 4),
    Resolution(4, 18, 2.2, 768, 1),
)


def polar_grid(array: ReducedArray, frequency: int, log10_strains: Array, table_factor: int) -> PolarGrid:
    """A grid that reaches from a negligible amplitude to that of the loudest source in the prior."""
    step = (log10_strains[1] - log10_strains[0]) / table_factor
    best = max(np.linalg.norm(pulsar.sinusoids[frequency]) for pulsar in array.pulsars)
    faintest = _FAINTEST_SNR * 2 * np.pi * array.frequency_hz[frequency] / max(best, 1e-30)
    highest = log10_strains[-1] + np.log10(_LARGEST_RESPONSE) + _SPARE_RADII * step
    radii = max(int((highest - np.log10(faintest)) / step) + 2, _LEAST_RADII)
    return PolarGrid(highest - (radii - 1) * step, step, radii, _ANGLES * table_factor)


def pulsar_terms(step: float, reach: float) -> tuple[Array, Array]:
    """Values of b / e from 2 down to 1 / `reach`, and their log weights.

    With cos δ = sech t, equal steps in t resolve the rare phases at which the two terms nearly cancel. Those
    phases alone explain a quiet pulsar next to a loud source.
    """
    count = int(np.ceil(np.log(4 * reach) / step))
    t = step * np.arange(-count, count + 1)
    cosine = 1 / np.cosh(t)
    return 2 * cosine * (cosine + 1j * np.tanh(t)), np.log(cosine / cosine.sum())


@lru_cache(maxsize=16)
def _stencil(log10_step: float, angles: int, phase_step: float) -> tuple[Array, Array, Array, Array]:
    """The matrices that rotate a table for each pulsar term, and the rest of `log_mean_of_shifts`' arguments."""
    grid = PolarGrid(0.0, log10_step, 0, angles)
    ratios, log_weights = pulsar_terms(phase_step, _LOUDEST_SNR)
    steps, along = grid.along(grid.row(np.log10(np.abs(ratios))))
    return grid.to_angles(np.angle(ratios), angles), log_weights, steps, along.astype(np.float32)


def _select_nodes(nodes: Nodes, case: int, most: int) -> tuple[Array, Array]:
    """The indices of at most `most` nodes that stand for all in T, and their log weights, which keep T(0) = 1.

    A node matters by its weight at b = 0, by its peak at the b that it fits best, and by their geometric mean in
    between. Square roots of these favour the tails, where louder noise explains away a source that is not there.
    """
    log_weights, log_peaks = nodes.log_weights[case], nodes.log_peaks[case]
    kept = np.flatnonzero(log_peaks > NEGLIGIBLE)
    chance = np.ones(len(kept))
    if len(kept) > most:
        q11, _, q22 = nodes.products[case, :3]
        kept = kept[np.argsort(q11[kept] + q22[kept])]  # neighbours then have a similar T
        log_sizes = np.array([log_weights[kept], (log_weights[kept] + log_peaks[kept]) / 2, log_peaks[kept]])
        roots = np.exp((log_sizes - log_sizes.max(axis=1, keepdims=True)) / 2)
        chosen, chance = thin((roots / roots.sum(axis=1, keepdims=True)).sum(axis=0), most)
        kept = kept[chosen]
    log_weights = log_weights[kept] - np.log(chance)
    return kept, log_weights - log_sum(log_weights)


def _phase_step(snr_squared: float, information: Array) -> float:
    """A step that resolves T along a circle of pulsar terms, from its peak's S/N² and (2, 2) Q for sine and cosine.

    The circle crosses a peak within about 1 / (S/N). Where the timing model takes most of one quadrature, T is a ridge,
    which even a quiet pulsar's circle crosses within its width over its length.
    """
    (q11, q12), (_, q22) = information.tolist()
    elongation = (q11 + q22) / math.sqrt(max(q11 * q22 - q12**2, 1e-300))  # √(λ₁/λ₂) + √(λ₂/λ₁), for Q's eigenvalues
    sharpness = min(max(math.sqrt(max(snr_squared, 1)), min(elongation, _LONGEST_RIDGE)), _SHARPEST)
    # Steps are rounded down to powers of √2, so that pulsars share their stencils.
    halvings = math.ceil(2 * math.log2(_WIDEST_STEP * sharpness / _STEP_IN_WIDTHS)) / 2
    return _WIDEST_STEP / math.pow(2, max(halvings, 0))


@dataclass(frozen=True)
class PulsarRatio:
    """One pulsar's T in one case."""

    log_weights: Array  # (nodes,)
    products: Array  # (nodes, 5): Q₁₁, Q₁₂, Q₂₂, P₁, P₂ of the templates
    to_templates: Array  # (2, 2), from `Cases.strain_to_templates`
    log_ceiling: float  # ln T is nowhere above this
    phase_step: float  # for `pulsar_terms`

    @classmethod
    def of(cls, nodes: Nodes, case: int, to_templates: Array, most: int) -> "PulsarRatio":
        """From at most `most` of the nodes."""
        kept, log_weights = _select_nodes(nodes, case, most)
        log_peaks, shares, products = nodes.log_peaks[case], nodes.shares[case], nodes.products[case][:, kept]
        log_ceiling = float(log_sum(log_weights + shares[kept] / 2))

        snr_squared = shares[log_peaks > log_peaks.max() - _PEAK_DEPTH].max()
        q11, q12, q22 = products[:3, log_peaks[kept].argmax()]
        step = _phase_step(snr_squared, to_templates.T @ np.array([[q11, q12], [q12, q22]]) @ to_templates)
        return cls(
            log_weights.astype(np.float32),
            np.ascontiguousarray(products.T, np.float32),
            to_templates,
            log_ceiling,
            step,
        )

    def log_ratio(self, amplitudes: Array) -> Array:
        """ln T at these complex amplitudes."""
        x, y = (self.to_templates @ np.array([amplitudes.real.ravel(), amplitudes.imag.ravel()])).astype(np.float32)
        return kernels.log_mean_ratio(self.log_weights, self.products, x, y).reshape(amplitudes.shape)

    def table(self, grid: PolarGrid, has_pulsar_term: bool) -> Array:
        """ln T on the grid of Earth terms, averaged over the pulsar term's phase if there is one.

        Each pulsar term multiplies e by a constant, which only rotates the table and shifts its rows.
        """
        table = self.log_ratio(grid.amplitudes)
        if not has_pulsar_term:
            return table
        step = min(self.phase_step, _WIDEST_STEP * np.sqrt(_ANGLES / grid.angles))
        stencil, size = _stencil(grid.log10_step, grid.angles, step), max(_MOST_ENTRIES // table.size, 1)
        parts = []
        for start in range(0, len(stencil[0]), size):
            rotations, *others = (each[start : start + size] for each in stencil)
            parts.append(kernels.log_mean_of_shifts(table @ rotations, self.log_ceiling, *others))
        return reduce(np.logaddexp, parts)

    def directly(self, earth: Array, has_pulsar_term: bool) -> Array:
        """What the table holds, at these complex Earth terms, with no table."""
        ratios, log_weights = np.ones(1), np.zeros(1)
        if has_pulsar_term:
            snr = np.abs(earth).max() * np.linalg.norm(self.to_templates) * np.sqrt(self.products[:, [0, 2]].max())
            ratios, log_weights = pulsar_terms(self.phase_step / _CHECK_REFINEMENT, _CHECK_REACH * max(snr, 1))
        return log_sum(self.log_ratio(np.outer(earth, ratios)) + log_weights)


@dataclass(frozen=True)
class Tables:
    """All the tables of one case."""

    grid: PolarGrid
    common: CommonNodes
    values: Array  # (common nodes, pulsars, radii, angles)
    log_ceiling: Array  # (common nodes, pulsars): interpolation must not overshoot this
    resolution: Resolution

    @classmethod
    def empty(cls, grid: PolarGrid, common: CommonNodes, pulsars: int, resolution: Resolution) -> "Tables":
        shape = (len(common.values), pulsars)
        return cls(grid, common, np.zeros((*shape, grid.radii, grid.angles), np.float32), np.zeros(shape), resolution)

    @cached_property
    def log_importance(self) -> Array:
        """(common nodes,): ln of a node's weight over its share of the sources."""
        return self.common.log_weights - np.log(self.common.source_shares)

    def node_at(self, fractions: Array) -> Array:
        """The node of each source, from numbers that are uniform in [0, 1)."""
        return np.searchsorted(np.cumsum(self.common.source_shares)[:-1], fractions, side="right")

    def log_ratios(self, earth: Array, nodes: Array) -> Array:
        """(sources, pulsars), at these complex Earth terms and each source's node."""
        rows = self.grid.row(np.log10(earth.real**2 + earth.imag**2 + 1e-200) / 2)
        columns = self.grid.column(np.angle(earth))
        found = kernels.look_up(self.values, nodes, rows, columns, *self.grid.weights_by_part)
        return np.minimum(found, self.log_ceiling[nodes])

    def without(self, pulsar: int) -> "Tables":
        """The same with no source in this pulsar."""
        values = self.values.copy()
        values[:, pulsar] = 0
        return replace(self, values=values)


def fill(
    cases: Cases,
    tables: Sequence[Tables],
    noises: Sequence[PulsarNoise],
    has_pulsar_term: bool,
    tick: Callable[[], None],
) -> list[Tables]:
    """Fill empty tables. The cases that use a value of the common process share its factorisations."""
    users: dict[tuple[float, ...], dict[int, int]] = {}
    for case, table in enumerate(tables):
        for node, values in enumerate(table.common.values):
            users.setdefault(tuple(values), {})[case] = node
    log_evidence = [np.zeros(len(table.values)) for table in tables]
    for values, members in users.items():
        sharing = cases[list(members)]
        for noise in noises:
            nodes, to_templates = noise.nodes(np.array(values), sharing), sharing.strain_to_templates(noise.index)
            for place, (case, node) in enumerate(members.items()):
                table = tables[case]
                ratio = PulsarRatio.of(nodes, place, to_templates[place], table.resolution.most_nodes)
                table.values[node, noise.index] = ratio.table(table.grid, has_pulsar_term)
                table.log_ceiling[node, noise.index] = ratio.log_ceiling
                log_evidence[case][node] += nodes.log_evidence[place]
        tick()
    return [replace(table, common=table.common.with_evidence(log_evidence[i])) for i, table in enumerate(tables)]
