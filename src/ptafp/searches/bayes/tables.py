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
from ptafp.inference.grids.common_noise import CommonNodes
from ptafp.inference.grids.nodes import NEGLIGIBLE, Nodes, log_sum
from ptafp.inference.grids.pulsar_noise import OwnNoise
from ptafp.inference.grids.targets import Effort, Targets
from ptafp.inference.grids.thinning import thin
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.bayes import kernels
from ptafp.searches.bayes.polar import PolarGrid

_REACH = 1e5  # a pulsar's table holds up to this signal-to-noise ratio, and is too low beyond it
_WIDEST_STEP, _SHARPEST = 0.5, 200  # between pulsar terms, and the highest signal-to-noise ratio that it shrinks for
_MOST_ENTRIES = 1_000_000  # of shifted tables at a time
_FAINTEST_SNR = 3e-3  # tables start where the best pulsar sees this, under white noise alone


def polar_grid(array: ReducedArray, frequency: int, log10_strains: Array, resolution: int) -> PolarGrid:
    """A grid that reaches from a negligible amplitude to that of the loudest source in the prior, which is 4 h₀."""
    step = (log10_strains[1] - log10_strains[0]) / resolution
    best = max(np.linalg.norm(pulsar.sinusoids[frequency]) for pulsar in array.pulsars)
    faintest = _FAINTEST_SNR * 2 * np.pi * array.frequency_hz[frequency] / max(best, 1e-30)
    highest = log10_strains[-1] + np.log10(4) + 6 * step
    radii = max(int((highest - np.log10(faintest)) / step) + 2, 16)
    return PolarGrid(highest - (radii - 1) * step, step, radii, 16 * resolution)


def mixing_of(targets: Targets, index: int) -> Array:
    """(targets, 2, 2): from the amplitudes of sine and cosine, as a strain, to those of this pulsar's templates."""
    sinusoids = targets.array.pulsars[index].sinusoids[targets.frequency]
    return sinusoids / (2 * np.pi * targets.frequency_hz[:, None, None])


def pulsar_terms(step: float, reach: float) -> tuple[Array, Array]:
    """Values of b / e from 2 down to 1 / `reach`, and their log weights.

    With cos δ = sech t, equal steps in t resolve the rare phases at which the two terms nearly cancel. Those
    phases alone explain a quiet pulsar beside a loud source.
    """
    count = int(np.ceil(np.log(4 * reach) / step))
    t = step * np.arange(-count, count + 1)
    cosine = 1 / np.cosh(t)
    return 2 * cosine * (cosine + 1j * np.tanh(t)), np.log(cosine / cosine.sum())


@lru_cache(maxsize=16)
def _stencil(log10_step: float, angles: int, phase_step: float) -> tuple[Array, Array, Array, Array]:
    """The matrices that turn a table for each pulsar term, and the rest of `log_mean_of_shifts`' arguments."""
    grid = PolarGrid(0.0, log10_step, 0, angles)
    ratios, log_weights = pulsar_terms(phase_step, _REACH)
    steps, along = grid.along(grid.row(np.log10(np.abs(ratios))))
    return grid.to_turned(np.angle(ratios), angles), log_weights, steps, along.astype(np.float32)


@dataclass(frozen=True)
class PulsarRatio:
    """One pulsar's T at one target."""

    log_weights: Array  # (nodes,)
    products: Array  # (nodes, 5)
    mixing: Array  # (2, 2), from `mixing_of`
    log_ceiling: float
    phase_step: float  # resolves T along a circle of pulsar terms

    @classmethod
    def of(cls, nodes: Nodes, target: int, mixing: Array, most: int) -> "PulsarRatio":
        """From at most `most` of the nodes."""
        log_peaks, log_weights, products = nodes.log_peaks[target], nodes.log_weights[target], nodes.products[target]
        kept = np.flatnonzero(log_peaks > NEGLIGIBLE)
        if len(kept) > most:
            kept = kept[np.argsort(products[0, kept] + products[2, kept])]
            # The square roots favour the tails, which explain away a source that is not there.
            without, peaks = np.exp(log_weights[kept] / 2), np.exp((log_peaks[kept] - log_peaks.max()) / 2)
            between = np.exp((log_weights[kept] + log_peaks[kept] - (log_weights + log_peaks).max()) / 4)
            chosen, chance = thin(without / without.sum() + between / between.sum() + peaks / peaks.sum(), most)
            kept, log_weights = kept[chosen], log_weights[kept[chosen]] - np.log(chance)
        else:
            log_weights = log_weights[kept]
        log_weights = log_weights - log_sum(log_weights)  # T(0) is 1
        log_ceiling = float(log_sum(log_weights + nodes.shares[target, kept] / 2))
        products = products[:, kept]
        loudest = nodes.shares[target][log_peaks > log_peaks.max() - 6].max()
        q11, q12, q22 = products[:3, log_peaks[kept].argmax()]
        (first, between_them), (_, second) = (mixing.T @ np.array([[q11, q12], [q12, q22]]) @ mixing).tolist()
        # Where the timing model takes one quadrature, T is a ridge that is as much longer than wide as this.
        elongation = (first + second) ** 2 / max(first * second - between_them**2, 1e-300)
        sharpness = min(math.sqrt(max(loudest, min(elongation, 64), 1)), _SHARPEST)
        # Few distinct steps, so that stencils are shared.
        halvings = max(math.ceil(2 * math.log2(_WIDEST_STEP * sharpness / 1.2)) / 2, 0)
        products = np.ascontiguousarray(products.T, np.float32)
        return cls(log_weights.astype(np.float32), products, mixing, log_ceiling, _WIDEST_STEP / 2**halvings)

    def log_ratio(self, amplitudes: Array) -> Array:
        """ln T at these complex amplitudes."""
        x, y = (self.mixing @ np.array([amplitudes.real.ravel(), amplitudes.imag.ravel()])).astype(np.float32)
        return kernels.log_mean_ratio(self.log_weights, self.products, x, y).reshape(amplitudes.shape)

    def table(self, grid: PolarGrid, steady: bool) -> Array:
        table = self.log_ratio(grid.amplitudes)
        if not steady:
            return table
        step = min(self.phase_step, _WIDEST_STEP * np.sqrt(16 / grid.angles))
        stencil, size = _stencil(grid.log10_step, grid.angles, step), max(_MOST_ENTRIES // table.size, 1)
        parts = []
        for start in range(0, len(stencil[0]), size):
            turns, *others = (each[start : start + size] for each in stencil)
            parts.append(kernels.log_mean_of_shifts(table @ turns, self.log_ceiling, *others))
        return reduce(np.logaddexp, parts)

    def directly(self, earth: Array, steady: bool) -> Array:
        """What the table holds, at these complex Earth terms, with no table."""
        ratios, log_weights = np.ones(1), np.zeros(1)
        if steady:
            snr = np.abs(earth).max() * np.linalg.norm(self.mixing) * np.sqrt(self.products[:, [0, 2]].max())
            ratios, log_weights = pulsar_terms(self.phase_step / 1.5, 100 * max(snr, 1))
        return log_sum(self.log_ratio(np.outer(earth, ratios)) + log_weights)


@dataclass(frozen=True)
class Tables:
    """All the tables of one target."""

    grid: PolarGrid
    common: CommonNodes
    values: Array  # (common nodes, pulsars, radii, angles)
    log_ceiling: Array  # (common nodes, pulsars): interpolation must not overshoot this
    effort: Effort

    @classmethod
    def empty(cls, grid: PolarGrid, common: CommonNodes, pulsars: int, effort: Effort) -> "Tables":
        shape = (len(common.values), pulsars)
        return cls(grid, common, np.zeros((*shape, grid.radii, grid.angles), np.float32), np.zeros(shape), effort)

    @cached_property
    def log_importance(self) -> Array:
        """(common nodes,): ln of a node's weight over its share of the sources."""
        return self.common.log_weights - np.log(self.common.effort)

    def node_at(self, fractions: Array) -> Array:
        """The node of each source, from numbers that are uniform in [0, 1)."""
        return np.searchsorted(np.cumsum(self.common.effort)[:-1], fractions, side="right")

    def log_ratios(self, earth: Array, nodes: Array) -> Array:
        """(sources, pulsars), at these complex Earth terms and each source's node."""
        rows = self.grid.row(np.log10(earth.real**2 + earth.imag**2 + 1e-200) / 2)
        columns = self.grid.column(np.angle(earth))
        found = kernels.look_up(self.values, nodes, rows, columns, *self.grid.weights_by_part())
        return np.minimum(found, self.log_ceiling[nodes])

    def without(self, pulsar: int) -> "Tables":
        """The same with no source in this pulsar."""
        values = self.values.copy()
        values[:, pulsar] = 0
        return replace(self, values=values)


def fill(
    targets: Targets, tables: Sequence[Tables], noises: Sequence[OwnNoise], steady: bool, tick: Callable[[], None]
) -> list[Tables]:
    """Fill empty tables. The targets that use a value of the common process share its factorisations."""
    users: dict[tuple[float, ...], dict[int, int]] = {}
    for target, table in enumerate(tables):
        for node, values in enumerate(table.common.values):
            users.setdefault(tuple(values), {})[target] = node
    log_evidence = [np.zeros(len(table.values)) for table in tables]
    for values, members in users.items():
        own = targets[np.array(list(members))]
        for noise in noises:
            nodes, mixing = noise.nodes(np.array(values), own), mixing_of(own, noise.index)
            for place, (target, node) in enumerate(members.items()):
                table = tables[target]
                ratio = PulsarRatio.of(nodes, place, mixing[place], table.effort.own_nodes)
                table.values[node, noise.index] = ratio.table(table.grid, steady)
                table.log_ceiling[node, noise.index] = ratio.log_ceiling
                log_evidence[target][node] += nodes.log_evidence[place]
        tick()
    return [
        replace(table, common=table.common.with_evidence(own)) for table, own in zip(tables, log_evidence, strict=True)
    ]
