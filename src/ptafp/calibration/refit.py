"""NMFP of many realisations and sources, with red noise and the common process fitted again to each.

A grid takes the place of each injection's chain, and all of them share its factorisations. A source of amplitudes b
turns a node's P into P + Qb. So the node's share of 2Fp, s = PᵀQ⁻¹P, changes by some Δs, and its likelihood by the
factor exp(−Δs / 2): the χ² that is left after fitting a sinusoid stays the same.

Given the common process the pulsars are independent. So ln L, and the posterior mean and variance of 2Fp, are sums
over pulsars, and the common process is then integrated over those three.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from ptafp.calibration import kernels
from ptafp.common.errors import listing
from ptafp.common.units import Array
from ptafp.inference.grids.cases import Cases, Columns
from ptafp.inference.grids.common_process import CommonGrid, Quadrature
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.grids.pulsar_noise import Eigenbasis, PulsarNoise, pulsar_noises
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.noise.processes import COMMON
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.fp.false_alarm import p_local
from ptafp.searches.search import Search

log = logging.getLogger(__name__)
# Values of γ for each pulsar's red noise, and those that carry its posterior. A posterior mean needs fewer than the
# Bayes factor, which hangs on the weights' tails: these lie between its first two resolutions.
_LEAST_GAMMAS, _EFFECTIVE_GAMMAS = 6, 1.8
_MERGING = 10  # for the same reason, ten times higher values of A² share a node
_PILOTS = 8  # realisations that set how fine each pulsar's grid is. Each is a column more in its refinement.
_DEPTH = 5.0  # a node is left out if its weight is always below e⁻⁵ = 0.7% of a typical realisation's best
_TRIED_POWERS = np.append(0, 4.0 ** np.arange(-8, 1))  # of the loudest source: no strain, and each half of the next
_NEGLIGIBLE = 20.0  # of the common process's log posterior. Further down, a spline may have swung to any value of 2Fp.
# These keep the logarithm of a moment, and its square, finite in single precision.
_LEAST_MOMENT, _LARGEST_EXPONENT = 1e-6, 40
_NO_SPREAD = 1e-3  # a variance of 2Fp below this share of its mean is taken as none
_MOST_INJECTIONS = 150_000  # at a time, which bounds the memory


@dataclass(frozen=True)
class Injections:
    """A *series* is a frequency, with one source for each realisation, which is injected at each of several strains."""

    frequency: Array  # (series,) an index of the array's frequencies
    sources: Array  # (series, realisations, pulsars, 2): the amplitudes of sine and cosine at h₀ = 1, times 2πf
    strains: Array  # (series, strains)

    def __getitem__(self, series: Array) -> "Injections":
        return Injections(self.frequency[series], self.sources[series], self.strains[series])


def noise_prior(search: Search, priors: Mapping[str, tuple[float, float]]) -> NoisePrior:
    """Its draws are the point estimate and then the search's. Noise that is on no grid stays at the point estimate."""
    model, values = search.array.model, np.vstack([search.draws.point, search.draws.values])
    prior = NoisePrior(search.array, SamplerOptions(priors=priors).bounds(model), values)
    held = [model.parameters.index(name) for name in prior.drawn]
    values[:, held] = search.draws.point[held]
    return prior


def warn_of_held_noise(prior: NoisePrior) -> None:
    if prior.drawn:
        log.warning(
            "Only power-law red noise and common noise are fitted again to each injection. These stay at the point "
            "estimate, so the results leave out what they would absorb of a source: %s.",
            listing(prior.drawn, 4),
        )


def _cholesky(information: Array) -> Array:
    """(..., 3): from Q₁₁, Q₁₂ and Q₂₂ to L₁₁, L₂₁ and L₂₂ of Q = L Lᵀ. Q may be singular."""
    q11, q12, q22 = np.moveaxis(information, -1, 0)
    l21 = q12 / np.sqrt(q11 + 1e-300)
    return np.stack([np.sqrt(q11), l21, np.sqrt(np.maximum(q22 - l21**2, 0))], axis=-1)


def _single(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


class _PulsarInjections:
    """One pulsar's realisations and sources. The `cases` are ordered by realisation, and then by series."""

    def __init__(self, noise: PulsarNoise, cases: Cases, injections: Injections) -> None:
        self._noise, self._strains = noise, _single(injections.strains)
        self._columns = Columns.of(cases, noise.index)
        series = len(injections.frequency)
        self._templates = self._columns.places[:2, :series].T  # (series, 2): their columns
        to_templates = cases[:series].strain_to_templates(noise.index)
        self._sources = _single(to_templates @ injections.sources[:, :, noise.index].mT)  # (series, 2, realisations)
        largest_squared = (self._sources.astype(float) ** 2).sum(axis=1).max(axis=1)
        self._loudest = largest_squared * injections.strains.max(axis=1) ** 2  # (series,) the largest |b|²

    def _information(self, nodes: Eigenbasis) -> Array:
        """Q₁₁, Q₁₂ and Q₂₂, as (series, nodes, 3). The inverse covariance is diagonal, so each is a weighted sum."""
        left, right = self._templates[:, [0, 0, 1]].ravel(), self._templates[:, [0, 1, 1]].ravel()
        by_gamma = [
            nodes.inverse_variances[nodes.gamma_node == gamma_node] @ (columns[:, left] * columns[:, right])
            for gamma_node, columns in enumerate(nodes.reached)
        ]
        information = np.vstack(by_gamma) + (nodes.unreached[:, left] * nodes.unreached[:, right]).sum(axis=0)
        return np.asarray(information.reshape(len(information), -1, 3).swapaxes(0, 1))

    def _can_matter(self, log_weights: Array, information: Array) -> Array:
        """(series, nodes): whether a node is near the best at any strain, in the realisation that favours it most.

        A source lowers a node's ln L by about ½ bᵀQb, which is |b|² tr Q / 4 on average over its phase. So a loud one
        favours nodes with much noise, however little weight they have without it.
        """
        loudest_loss = (information[..., 0] + information[..., 2]) * self._loudest[:, None] / 4
        losses = _TRIED_POWERS[:, None, None] * loudest_loss
        typical_best = (log_weights.mean(axis=1) - losses).max(axis=2, keepdims=True)
        return np.asarray((log_weights.max(axis=1) - losses > typical_best - _DEPTH).any(axis=0))

    def add_to(self, totals: Array, common: Array) -> None:
        """Add ln L, and the mean and variance of the share of 2Fp, to the (series, strains, 3, realisations) totals."""
        nodes, residuals = self._noise.eigenbasis(common, self._columns, _MERGING), self._columns.residuals
        log_best = nodes.log_joint.max(axis=0)
        totals[:, :, 0] += log_best  # in double precision, since the kernel's weights are relative to it
        log_weights, information = nodes.log_joint - log_best, self._information(nodes)
        unreached = nodes.unreached[:, self._templates.ravel()].T @ nodes.unreached[:, residuals]
        kernels.add_pulsar(
            _single(log_weights),
            nodes.gamma_node,
            _single(nodes.inverse_variances),
            _single(nodes.reached[..., residuals]),
            _single(nodes.reached[..., self._templates].transpose(2, 0, 3, 1)),
            _single(unreached.reshape(*self._templates.shape, -1)),
            _single(_cholesky(information)),
            self._can_matter(log_weights, information),
            self._sources,
            self._strains,
            totals,
        )


def over_common_process(grid: Quadrature) -> tuple[Array, Array]:
    """The posterior mean and variance of 2Fp, by the laws of total expectation and total variance.

    Each node's result is (3, series, strains, realisations): ln L, and that mean and variance at the node.
    """
    assert grid.interpolation is not None
    to_cells, areas = _single(grid.interpolation), _single(grid.areas[:, None] / grid.areas.max())

    def in_cells(moments: Array) -> Array:
        # Once the common process absorbs a source, 2Fp falls as 1 / A², so it is its logarithm that is smooth.
        return np.asarray(np.exp(np.minimum(to_cells @ np.log(moments + _LEAST_MOMENT), _LARGEST_EXPONENT)))

    mean, variance = np.empty((2, *grid.results[0].shape[1:]))
    for at in np.ndindex(mean.shape[:2]):
        log_likelihood, means, variances = np.stack([node[:, at[0], at[1]] for node in grid.results], axis=1)
        log_likelihood = to_cells @ (log_likelihood - log_likelihood.max(axis=0))
        log_likelihood -= log_likelihood.max(axis=0)
        posterior = areas * np.exp(np.maximum(log_likelihood, -_NEGLIGIBLE)) * (log_likelihood > -_NEGLIGIBLE)
        posterior /= posterior.sum(axis=0)
        means = in_cells(means)
        mean[at] = (posterior * means).sum(axis=0)
        variance[at] = (posterior * (in_cells(variances) + (means - _single(mean[at])) ** 2)).sum(axis=0)
    return mean, variance


def _moments(
    prior: NoisePrior, arrays: Sequence[ReducedArray], injections: Injections, tick: Callable[[], None]
) -> tuple[Array, Array]:
    """The posterior mean and variance of 2Fp, each (series, strains, realisations)."""
    realisation, series = np.indices((len(arrays), len(injections.frequency))).reshape(2, -1)
    cases = Cases(tuple(arrays), realisation, injections.frequency[series])
    columns = prior.columns(prior.process(0, COMMON))
    draws, pilots = prior.draws[:, columns], cases[series == 0][:_PILOTS]
    noises = [noise.resolved(draws[0], pilots, _EFFECTIVE_GAMMAS) for noise in pulsar_noises(prior, _LEAST_GAMMAS)]
    pulsars = [_PulsarInjections(noise, cases, injections) for noise in noises]

    def evaluate(common: Array) -> Array:
        totals = np.zeros((*injections.strains.shape, 3, len(arrays)))
        for pulsar in pulsars:
            pulsar.add_to(totals, common)
        tick()
        return np.moveaxis(totals, 2, 0)

    if prior.gridded(0, COMMON):
        grid = CommonGrid(prior.bounds[columns], prior.array.span_s, lambda common: _single(evaluate(common)))
        return over_common_process(grid.spanning(draws))
    _, mean, variance = evaluate(draws[0])
    return mean, variance


def mean_p_local(mean: Array, variance: Array, degrees_of_freedom: Array) -> Array:
    """`p_local`, averaged over a gamma distribution of 2Fp with this mean and variance.

    That is the chance that one gamma variable, the χ², exceeds another: an incomplete beta function.
    """
    positive_mean = np.maximum(mean, 1e-9)
    scale = np.maximum(variance / positive_mean, _NO_SPREAD)
    averaged = special.betainc(positive_mean / scale, np.maximum(degrees_of_freedom, 1) / 2, 2 / (2 + scale))
    return np.where((scale > _NO_SPREAD) & (degrees_of_freedom > 0), averaged, p_local(mean, degrees_of_freedom))


def refitted_fp(
    prior: NoisePrior, arrays: Sequence[ReducedArray], injections: Injections, tick: Callable[[], None] = lambda: None
) -> tuple[Array, Array]:
    """What a chain and a scan of each injection would give: `two_fp_mean` and `p_local`.

    Both are (series, strains, realisations). `arrays` are the realisations without their sources.
    """
    series = np.arange(len(injections.frequency))
    groups = min(-(-injections.strains.size * len(arrays) // _MOST_INJECTIONS), len(series))
    with threadpool_limits(1):  # threads only slow down matrices this small
        parts = [_moments(prior, arrays, injections[group], tick) for group in np.array_split(series, groups)]
    mean, variance = np.concatenate(parts, axis=1)
    degrees_of_freedom = prior.array.degrees_of_freedom.sum(axis=0)[injections.frequency]
    return mean, mean_p_local(mean, variance, degrees_of_freedom[:, None, None])
