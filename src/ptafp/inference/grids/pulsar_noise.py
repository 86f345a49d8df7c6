"""One pulsar's own noise, as weighted nodes that each have their P and Q."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, special

from ptafp.common.units import Array
from ptafp.inference.grids.nodes import Candidates, Columns, Nodes
from ptafp.inference.grids.targets import NoisePrior, Targets
from ptafp.likelihood import tridiagonal
from ptafp.noise.processes import COMMON, RED, Process

_UNFELT = 0.03  # amplitudes that move twice the log likelihood by less than this share one node
_MOST_SLOPES = 60
_STEP_TIMES_SLOPES = 0.8  # the step in log10 A is this over the number of values of γ


@dataclass(frozen=True)
class Whitened:
    """Columns in coordinates where a pulsar's covariance is I + A² M, with an M for each γ of its red noise."""

    log_scale: float  # −½ ln det of the other noise's covariance
    beyond: Array  # (directions that red noise does not reach, columns)
    reached: Array  # (k, columns)
    covariances: Array  # M, (slopes, k, k)


@dataclass(frozen=True)
class OwnNoise:
    """Red noise lies on a grid of `slopes` values of γ and as finely in log10 A, for each draw of any other noise."""

    prior: NoisePrior
    index: int
    slopes: int
    draws: Array  # (draws, parameters)
    log_norms: Array  # (draws,) each draw's evidence, which a posterior draw has in its frequency already

    @cached_property
    def _red(self) -> Process | None:
        process = self.prior.process(self.index, RED)
        return process if process and set(process.parameters) & set(self.prior.integrated) else None

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """Red noise's variances at A = 1 for each γ, the prior weight of each γ, and the values of A²."""
        assert self._red is not None
        columns = self.prior.columns(self._red)
        (lowest, highest), (least, most) = self.prior.bounds[columns]
        places, weights = special.roots_legendre(self.slopes if least < most else 1)
        values = np.zeros((len(places), self.draws.shape[1]))
        values[:, columns[1]] = least + (most - least) * (places + 1) / 2
        shapes = self.prior.array.spectra.of_process(self.index, self._red, values)
        count = max(int(np.ceil((highest - lowest) * self.slopes / _STEP_TIMES_SLOPES)), 1)
        log10_amplitudes = lowest + (highest - lowest) * (np.arange(count) + 0.5) / count
        return np.repeat(shapes, 2, axis=1), weights / 2, 100**log10_amplitudes

    def _other_variances(self, draw: Array, common: Array) -> Array:
        """Of all but the red noise that lies on the grid."""
        values = draw.copy()
        process = self.prior.process(self.index, COMMON)
        if process:
            values[self.prior.columns(process)] = common
        if self._red:
            values[self.prior.columns(self._red)] = -200, 0
        return np.repeat(self.prior.array.spectra.of_pulsar(self.index, values), 2)

    def amplitudes(self, slope: int, felt: float) -> tuple[Array, Array]:
        """For one γ: ln of the prior weight of each A, and A². Amplitudes share a node if A² × `felt` is negligible."""
        if not self._red:
            return np.zeros(1), np.zeros(1)
        _, slope_weights, squares = self._grid
        quiet = max(int(squares.searchsorted(_UNFELT / max(felt, 1e-300))), 1)
        log_weights = np.full(len(squares) - quiet + 1, math.log(slope_weights[slope] / len(squares)))
        log_weights[0] += math.log(quiet)
        merged = squares[quiet - 1 :].copy()
        merged[0] = squares[:quiet].sum() / quiet
        return log_weights, merged

    def whitened(self, draw: Array, common: Array, inside: Array) -> Whitened:
        """These (k, columns), whitened by all noise but the red noise that lies on the grid."""
        basis, variances = self.prior.array.pulsars[self.index].basis, self._other_variances(draw, common)
        scaled = basis[:, variances > 0] * np.sqrt(variances[variances > 0])
        factor = np.linalg.cholesky(np.eye(len(basis)) + scaled @ scaled.T)
        shapes = self._grid[0] if self._red else np.zeros((1, basis.shape[1]))
        is_red = shapes[0] > 0
        both = linalg.solve_triangular(factor, np.hstack([inside, basis[:, is_red]]), lower=True, check_finite=False)
        white, modes = both[:, : inside.shape[1]], both[:, inside.shape[1] :]
        size = min(modes.shape)
        if len(modes) > size > 0:  # other noise spans directions that red noise does not reach
            packed, factors, _, _ = linalg.lapack.dgeqrf(modes)
            white, modes = tridiagonal.reflected(packed, factors, white), np.triu(packed[:size])
        covariances = (modes[:size] * shapes[:, None, is_red]) @ modes[:size].T
        return Whitened(-np.log(factor.diagonal()).sum(), white[size:], white[:size], covariances)

    def _of_draw(self, draw: Array, common: Array, log_norm: float, columns: Columns) -> Candidates:
        white = self.whitened(draw, common, columns.inside)
        diagonals, beside, turned = tridiagonal.tridiagonalise(white.covariances, white.reached)
        # A faint amplitude moves twice the log likelihood by at most A² (tr M + rᵀ M r).
        residuals = white.reached[:, columns.residuals]
        felt = diagonals.sum(axis=1) + (white.covariances @ residuals * residuals).sum(axis=1).max(axis=1)
        log_priors, squares = zip(*(self.amplitudes(*each) for each in enumerate(felt)), strict=True)
        counts = list(map(len, squares))
        beyond, sums = columns.sums(white.beyond), np.empty((len(columns.visible), 6, sum(counts)))
        rest = beyond + columns.outside_sums
        rest[:, 5] = beyond[:, 5]  # the χ² outside is the same for every node
        parts = np.split(sums, np.cumsum(counts)[:-1], axis=-1)
        log_dets = [
            tridiagonal.products(diagonals[i], beside[i], squares[i], turned[i], columns.places, rest, part)
            for i, part in enumerate(parts)
        ]
        log_prior = np.concatenate(log_priors) - np.concatenate(log_dets) / 2 + white.log_scale - log_norm
        slopes = np.repeat(np.arange(len(counts)), counts)
        return Candidates.that_matter(log_prior - sums[:, 5] / 2, sums[:, :5], slopes, columns.visible)

    def nodes(self, common: Array, targets: Targets) -> Nodes:
        """The nodes under these values of the common process's parameters."""
        columns = Columns.of(targets, self.index)
        draws = zip(self.draws, self.log_norms, strict=True)
        return Nodes.of([self._of_draw(draw, common, log_norm, columns) for draw, log_norm in draws])

    def with_draws(self, draws: Array, common: Array, targets: Targets) -> "OwnNoise":
        """The same for these posterior draws, which have equal weights at this value of the common process."""
        processes = self.prior.array.model.processes[self.prior.array.names[self.index]]
        own = [name for process in processes if process.kind != COMMON for name in process.parameters]
        if not set(own) & set(self.prior.drawn):
            return self
        singles = [replace(self, draws=draw[None], log_norms=np.zeros(1)) for draw in draws]
        log_norms = [single.nodes(common, targets[:1]).log_evidence[0] for single in singles]
        return replace(self, draws=draws, log_norms=np.array(log_norms))

    def finer(self) -> "OwnNoise":
        return replace(self, slopes=self.slopes * 3 // 2)

    def resolved(self, common: Array, targets: Targets, least: float) -> "OwnNoise":
        """The same with `least` effective values of γ in the posterior, both without a source and with any."""
        if not self._red or self.slopes >= _MOST_SLOPES:
            return self
        nodes = self.nodes(common, targets)
        weights = np.exp(np.maximum([nodes.log_weights, nodes.log_peaks - nodes.log_ceiling[:, None]], -60))
        has_slopes = len(self._grid[0]) > 1
        marginal = weights @ (nodes.slope[:, None] == np.unique(nodes.slope)) if has_slopes else weights
        effective = 1 / (marginal**2).sum(axis=-1)
        if np.quantile(effective, 0.1, axis=1).min() >= least:
            return self
        return self.finer().resolved(common, targets, least)


def own_noises(prior: NoisePrior, slopes: int) -> list[OwnNoise]:
    """Each pulsar's, with the first draw of any other noise."""
    return [OwnNoise(prior, index, slopes, prior.draws[:1], np.zeros(1)) for index in range(len(prior.array.pulsars))]
