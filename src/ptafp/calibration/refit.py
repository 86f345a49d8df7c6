"""NMFP of many realisations and sources, with red noise and the common process fitted again to each.

A grid takes the place of each one's chain. All of them share its factorisations, and a source only moves each node's
weight and P by amounts that follow from its Q.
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
from ptafp.inference.grids.common_grid import CommonGrid
from ptafp.inference.grids.nodes import Columns
from ptafp.inference.grids.pulsar_noise import OwnNoise, own_noises
from ptafp.inference.grids.targets import NoisePrior, Targets
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.noise.processes import COMMON
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.bayes.tables import mixing_of
from ptafp.searches.fp.false_alarm import p_local
from ptafp.searches.search import Search

log = logging.getLogger(__name__)
_LEAST_SLOPES, _EFFECTIVE_SLOPES = 6, 1.8  # values of γ for each pulsar's red noise, and those that carry its posterior
_DEPTH = 5.0  # a node is left out if its log weight is always this far below a typical realisation's best
_MERGED = 0.1  # ten times louder amplitudes share a node than for the Bayes factor, which needs the weights' tails
_TRIED_POWERS = np.append(0, 4.0 ** np.arange(-8, 1))  # of the loudest source, to find which nodes can matter
_MOST_INJECTIONS = 150_000  # at a time, which bounds the memory
_PILOTS = 8  # realisations that set how fine each pulsar's grid is


@dataclass(frozen=True)
class Injections:
    """A *case* is a frequency with one source for each realisation. Each is tried at every rung of its strains."""

    frequency: Array  # (cases,) an index of the array's frequencies
    sources: Array  # (cases, realisations, pulsars, 2): the amplitudes of sine and cosine at h₀ = 1, times 2πf
    strains: Array  # (cases, rungs)

    def __getitem__(self, cases: Array) -> "Injections":
        return Injections(self.frequency[cases], self.sources[cases], self.strains[cases])


def noise_prior(search: Search, priors: Mapping[str, tuple[float, float]]) -> NoisePrior:
    """Its draws are the point estimate and then the search's, with all that no grid holds at the point estimate."""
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


def _factors(information: Array) -> Array:
    """(..., 3): from Q₁₁, Q₁₂ and Q₂₂ to L₁₁, L₂₁ and L₂₂ of Q = L Lᵀ."""
    q11, q12, q22 = np.moveaxis(information, -1, 0)
    l21 = q12 / np.sqrt(q11 + 1e-300)
    return np.stack([np.sqrt(q11), l21, np.sqrt(np.maximum(q22 - l21**2, 0))], axis=-1)


def _pairs(first: Array, second: Array) -> Array:
    return np.stack([first * first, first * second, second * second], axis=-1)


def _single(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


class _Pulsar:
    """One pulsar's realisations and sources."""

    def __init__(self, noise: OwnNoise, targets: Targets, injections: Injections) -> None:
        self._noise, self._strains = noise, _single(injections.strains)
        self._columns = Columns.of(targets, noise.index)
        cases = len(injections.frequency)
        self._first, self._second = (places[:cases] for places in self._columns.places[:2])
        self._residuals = self._columns.residuals
        self._sources = _single(mixing_of(targets[:cases], noise.index) @ injections.sources[:, :, noise.index].mT)
        self._loudest = (self._sources.astype(float) ** 2).sum(axis=1).max(axis=1) * injections.strains.max(axis=1) ** 2

    def _kept(self, log_weights: Array, information: Array) -> Array:
        """(cases, nodes). A source costs a node ½ bᵀQb, so it can favour one with little weight and much noise."""
        cost = (information[..., 0] + information[..., 2]).T * self._loudest[:, None] / 4
        costs = _TRIED_POWERS[:, None, None] * cost
        best = (log_weights.mean(axis=1) - costs).max(axis=2, keepdims=True)
        return np.asarray((log_weights.max(axis=1) - costs > best - _DEPTH).any(axis=0))

    def add(self, common: Array, totals: Array) -> None:
        white = self._noise.whitened(self._noise.draws[0], common, self._columns.inside)
        rest = np.vstack([white.beyond, self._columns.outside])
        # With M = V λ Vᵀ, the inverse covariance is V (1 + A² λ)⁻¹ Vᵀ at every amplitude A.
        spectra, vectors = np.linalg.eigh(white.covariances)
        turned = vectors.mT @ white.reached
        first, second, residuals = (turned[..., at] for at in (self._first, self._second, self._residuals))
        pairs, rows = _pairs(first, second).reshape(*first.shape[:2], 3 * first.shape[2]), []
        for slope, eigenvalues in enumerate(np.maximum(spectra, 0)):
            power = residuals[slope] ** 2
            felt = _MERGED * float((eigenvalues @ (1 + power)).max())
            log_prior, squares = self._noise.amplitudes(slope, felt)
            shrink = 1 / (1 + squares[:, None] * eigenvalues)
            log_prior += np.log(shrink).sum(axis=1) / 2
            information = (shrink @ pairs[slope]).reshape(len(shrink), -1, 3)
            rows.append((log_prior[:, None] - shrink @ power / 2, np.full(len(shrink), slope), shrink, information))
        log_weights, slopes, shrink, information = map(np.concatenate, zip(*rows, strict=True))
        information += _pairs(rest[:, self._first], rest[:, self._second]).sum(axis=0)
        log_best = log_weights.max(axis=0)
        log_weights -= log_best
        totals[:, :, 0] += log_best + white.log_scale - (white.beyond[:, self._residuals] ** 2).sum(axis=0) / 2
        kernels.add_pulsar(
            _single(log_weights),
            slopes,
            _single(shrink),
            _single(residuals),
            _single(np.transpose([first, second], (3, 1, 0, 2))),
            _single(np.stack([rest[:, at].T @ rest[:, self._residuals] for at in (self._first, self._second)], axis=1)),
            _single(_factors(information).swapaxes(0, 1)),
            self._kept(log_weights, information),
            self._sources,
            self._strains,
            totals,
        )


def _moments(
    prior: NoisePrior, arrays: Sequence[ReducedArray], injections: Injections, tick: Callable[[], None]
) -> tuple[Array, Array]:
    realisation, case = np.indices((len(arrays), len(injections.frequency))).reshape(2, -1)
    targets = Targets(tuple(arrays), realisation, injections.frequency[case])
    process = prior.process(0, COMMON)
    columns = prior.columns(process) if process else []
    draws, pilots = prior.draws[:, columns], targets[case == 0][:_PILOTS]
    noises = [noise.resolved(draws[0], pilots, _EFFECTIVE_SLOPES) for noise in own_noises(prior, _LEAST_SLOPES)]
    pulsars = [_Pulsar(noise, targets, injections) for noise in noises]

    def evaluate(common: Array) -> Array:
        totals = np.zeros((*injections.strains.shape, 3, len(arrays)))
        for pulsar in pulsars:
            pulsar.add(common, totals)
        tick()
        return totals

    if process and set(process.parameters) & set(prior.integrated):
        return CommonGrid(prior.bounds[columns], prior.array.span_s, draws, evaluate).moments()
    totals = evaluate(draws[0])
    return totals[:, :, 1], totals[:, :, 2]


def mean_p_local(mean: Array, variance: Array, degrees_of_freedom: Array) -> Array:
    """`p_local`, averaged over a gamma distribution of 2Fp with this mean and variance."""
    scale = np.maximum(variance / np.maximum(mean, 1e-9), 1e-3)
    spread = special.betainc(np.maximum(mean, 1e-9) / scale, np.maximum(degrees_of_freedom, 1) / 2, 2 / (2 + scale))
    return np.where((scale > 1e-3) & (degrees_of_freedom > 0), spread, p_local(mean, degrees_of_freedom))


def refitted_fp(
    prior: NoisePrior, arrays: Sequence[ReducedArray], injections: Injections, tick: Callable[[], None] = lambda: None
) -> tuple[Array, Array]:
    """What a chain and a scan of each injection would give: `two_fp_mean` and `p_local`.

    Both are (cases, rungs, realisations). `arrays` are the realisations without their sources.
    """
    cases = np.arange(len(injections.frequency))
    groups = min(-(-injections.strains.size * len(arrays) // _MOST_INJECTIONS), len(cases))
    with threadpool_limits(1):  # threads only slow down matrices this small
        parts = [_moments(prior, arrays, injections[own], tick) for own in np.array_split(cases, groups)]
    mean, variance = np.concatenate(parts, axis=1)
    degrees_of_freedom = prior.array.degrees_of_freedom.sum(axis=0)[injections.frequency]
    return mean, mean_p_local(mean, variance, degrees_of_freedom[:, None, None])
