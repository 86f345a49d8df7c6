"""Detection rates of ordinary and correlated Fp, for sources added to data that hold a background."""

import numpy as np
from scipy import linalg, special

from ptafp.common.sky import hellings_downs
from ptafp.common.units import Array
from ptafp.likelihood.correlated import JointProducts
from ptafp.likelihood.covariance import whiten
from ptafp.reduction.reduced import ReducedArray
from ptafp.signals.population import random_amplitudes

STRAINS = np.append(0, np.geomspace(1e-16, 1e-12, 49))
CURVES = ("correlated", "ordinary", "ordinary, true threshold")
_SOURCES = 500  # a rate from one realisation then has a binomial error of at most 0.022
_NULLS = 20_000  # for the true threshold: at a false-alarm probability of 0.01, 200 of them lie above it


def ordinary_products(array: ReducedArray, values: Array, index: int) -> tuple[JointProducts, Array]:
    """Ordinary Fp's products at one frequency, and the covariance of its P under Hellings-Downs."""
    deviations = array.common_deviations(values)
    projections, blocks, responses = [], [], []
    for i, pulsar in enumerate(array.pulsars):
        white = whiten(pulsar, array.spectra.of_pulsar(i, values), array.spectra.common_modes[i])
        templates = white.templates[..., index].T
        projections.append(templates @ white.residual)
        blocks.append(templates @ templates.T)
        responses.append(templates @ white.modes * deviations)
    information, response = linalg.block_diag(*blocks), np.vstack(responses)
    between = np.kron(hellings_downs(array.positions) - np.eye(len(blocks)), np.ones((2, 2)))
    products = JointProducts(np.concatenate(projections)[None], information[None])
    return products, information + between * (response @ response.T)


def detection_rates(
    array: ReducedArray,
    values: Array,
    joint: JointProducts,
    index: int,
    false_alarm: float,
    rng: np.random.Generator,
) -> Array:
    """(CURVES, STRAINS): the share of random sources at one frequency that lift the data over a threshold.

    The χ² threshold gives ordinary Fp too many false alarms under a background, so it is also run at the
    threshold that its true null distribution needs. The noise values are not fitted again.
    """
    mixing = np.array([pulsar.sinusoids[index] for pulsar in array.pulsars])
    sources = random_amplitudes(array.positions, _SOURCES, rng) / (2 * np.pi * array.frequency_hz[index])
    coefficients = (mixing @ sources[..., None]).reshape(_SOURCES, -1)

    def two_fp(factor: Array, projection: Array) -> Array:
        data, signals = linalg.solve_triangular(factor, projection, lower=True), coefficients @ factor
        return data @ data + 2 * np.outer(STRAINS, signals @ data) + np.outer(STRAINS**2, (signals**2).sum(axis=1))

    ordinary, covariance = ordinary_products(array, values, index)
    factor = ordinary.factor()[0]
    weights = linalg.eigvalsh(covariance, factor @ factor.T)
    true_threshold = np.quantile(rng.standard_normal((_NULLS, len(weights))) ** 2 @ weights, 1 - false_alarm)
    threshold = special.chdtri(array.degrees_of_freedom[:, index].sum(), false_alarm)
    plain, correlated = (
        two_fp(factor, ordinary.projection[0]),
        two_fp(joint.factor()[index], joint.projection[index]),
    )
    return np.mean([correlated > threshold, plain > threshold, plain > true_threshold], axis=2)
