"""The compiled loop of the refit. Like those of the Bayes factor, it is in single precision and vectorises."""

import numpy as np

from ptafp.common.units import Array
from ptafp.searches.bayes.kernels import compiled, decay, single


@compiled
def _projections(nodes: Array, slopes: Array, shrink: Array, templates: Array, residuals: Array) -> Array:
    """P of these nodes, as (2 × nodes, realisations). `templates` is (slopes, 2, k), and the nodes are in order."""
    filters = np.empty((2 * len(nodes), shrink.shape[1]), single)
    found = np.empty((2 * len(nodes), residuals.shape[2]), single)
    first = 0
    for place, node in enumerate(nodes):
        slope = slopes[node]
        for i in range(shrink.shape[1]):
            filters[2 * place, i] = shrink[node, i] * templates[slope, 0, i]
            filters[2 * place + 1, i] = shrink[node, i] * templates[slope, 1, i]
        if place == len(nodes) - 1 or slopes[nodes[place + 1]] != slope:
            np.dot(filters[first : 2 * place + 2], residuals[slope], found[first : 2 * place + 2])
            first = 2 * place + 2
    return found


@compiled
def _add_strain(factors: Array, white: Array, log_peaks: Array, x: Array, y: Array, totals: Array) -> None:
    """With Q = L Lᵀ, a source b = (x, y) makes a node's share s = |L⁻¹P + Lᵀb|², and its weight exp(peak − s/2)."""
    count = len(x)
    largest = np.full(count, -1e37, single)
    weights, first_moment, second_moment = np.zeros(count, single), np.zeros(count, single), np.zeros(count, single)
    for is_summing in (False, True):
        for node in range(len(factors)):
            l11, l21, l22 = factors[node]
            u, v, log_peak = white[2 * node], white[2 * node + 1], log_peaks[node]
            for i in range(count):
                first, second = u[i] + l11 * x[i] + l21 * y[i], v[i] + l22 * y[i]
                share = first * first + second * second
                log_weight = log_peak[i] - share * single(0.5)
                if is_summing:
                    weight = decay(max(largest[i] - log_weight, single(0)))
                    weights[i] += weight
                    first_moment[i] += weight * share
                    second_moment[i] += weight * share * share
                else:
                    largest[i] = max(largest[i], log_weight)
    for i in range(count):
        mean = first_moment[i] / weights[i]
        totals[0, i] += largest[i] + np.log(weights[i])
        totals[1, i] += mean
        totals[2, i] += max(second_moment[i] / weights[i] - mean * mean, single(0)) * (len(factors) > 1)


@compiled
def add_pulsar(
    log_weights: Array,
    slopes: Array,
    shrink: Array,
    residuals: Array,
    templates: Array,
    unreached: Array,
    factors: Array,
    is_kept: Array,
    sources: Array,
    strains: Array,
    totals: Array,
) -> None:
    """Add one pulsar's ln likelihood, and the posterior mean and variance of its share of 2Fp, to `totals`.

    Args:
        log_weights: (nodes, realisations), without a source.
        slopes, shrink: Each node's γ as an index, and its (nodes, k) inverse covariance.
        residuals: (slopes, k, realisations)
        templates: (cases, slopes, 2, k)
        unreached: (cases, 2, realisations): the part of P that red noise does not touch.
        factors: (cases, nodes, 3): L₁₁, L₂₁ and L₂₂. They are 0 for a template that the timing model absorbs.
        is_kept: (cases, nodes)
        sources: (cases, 2, realisations): the templates' amplitudes at h₀ = 1.
        strains: (cases, rungs)
        totals: (cases, rungs, 3, realisations)
    """
    for case in range(len(strains)):
        nodes = np.flatnonzero(is_kept[case])
        white = _projections(nodes, slopes, shrink, templates[case], residuals)
        own, log_peaks = factors[case][nodes], log_weights[nodes]
        for place in range(len(nodes)):
            l11, l21, l22 = own[place]
            over_l11 = single(1 / l11 if l11 > 0 else 0)
            over_l22 = single(1 / l22 if l22 > 0 else 0)
            u, v, log_peak = white[2 * place], white[2 * place + 1], log_peaks[place]
            for i in range(len(u)):
                u[i] = (u[i] + unreached[case, 0, i]) * over_l11
            for i in range(len(u)):
                v[i] = (v[i] + unreached[case, 1, i] - l21 * u[i]) * over_l22
            for i in range(len(u)):
                log_peak[i] += (u[i] * u[i] + v[i] * v[i]) * single(0.5)
        for rung in range(strains.shape[1]):
            x, y = sources[case, 0] * strains[case, rung], sources[case, 1] * strains[case, rung]
            _add_strain(own, white, log_peaks, x, y, totals[case, rung])
