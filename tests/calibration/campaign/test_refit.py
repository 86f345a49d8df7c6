"""The campaign's noise, sources and refitted NMFP, against whole covariance matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special, stats

import ptafp
from ptafp.calibration.realisations import draw_noise, even_sources, sources_in, with_source
from ptafp.calibration.refit import Injections, noise_prior, over_common_process, refitted_fp
from ptafp.inference.grids.common_process import CommonGrid
from ptafp.likelihood.covariance import chi_squared, whiten
from ptafp.signals.population import random_amplitudes
from tests import builders, dense

PULSARS = builders.array(3, epochs=14, channels=2)
NOISE = builders.noise(PULSARS)
FREQUENCIES = np.array([5e-9, 1.3e-8])
AMPLITUDES = random_amplitudes(np.array([p.position for p in PULSARS]), 1, np.random.default_rng(3))[0]


def with_waveform(frequency_hz, strain):
    origin = dense.interval(PULSARS)[0]
    waves = [dense.waves(p.toas_s - origin, [frequency_hz]) @ own for p, own in zip(PULSARS, AMPLITUDES, strict=True)]
    scale = strain / (2 * np.pi * frequency_hz)
    return [replace(p, residuals_s=p.residuals_s + scale * wave) for p, wave in zip(PULSARS, waves, strict=True)]


def refitted(model, strains, values=NOISE, priors=None):
    search = ptafp.prepare(PULSARS, values, model, frequencies=FREQUENCIES)
    injections = Injections(np.arange(2), np.tile(AMPLITUDES, (2, 1, 1, 1)), np.tile(strains, (2, 1)))
    return np.array(refitted_fp(noise_prior(search, priors or {}), [search.array], injections))[..., 0]


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def covariances(pulsar, components, amplitudes, slopes):
    """(nodes, TOAs, TOAs) of a power law."""
    origin, span = dense.interval(PULSARS)
    values = [{"x_log10_A": amplitude, "x_gamma": slope} for amplitude in amplitudes for slope in slopes]
    factors = np.array([dense.red_factor(pulsar.toas_s - origin, own, "x", components, span) for own in values])
    return factors @ factors.mT


def by_dense_sums(cases, slopes):
    """The posterior mean of 2Fp and of p_local, for each (frequency, strain)."""
    rng, amplitudes = np.random.default_rng(0), middles(-15, -12, 24)
    log_weights, shares = np.empty((2, len(cases), 3, len(amplitudes) * len(slopes), 24 * 7))
    for i, pulsar in enumerate(PULSARS):
        g = dense.complement(pulsar.design_matrix.toarray())
        own = (
            g.T
            @ (covariances(pulsar, 8, middles(-15, -11, 24), middles(0, 7, 7)) + dense.white_covariance(pulsar, NOISE))
            @ g
        )
        time = pulsar.toas_s - dense.interval(PULSARS)[0]
        columns = [[*dense.waves(time, [f]).T, with_waveform(f, h)[i].residuals_s] for f, h in cases]
        for node, common in enumerate(g.T @ covariances(pulsar, 4, amplitudes, slopes) @ g):
            factor = np.linalg.cholesky(own + common)
            white = np.linalg.solve(factor, g.T @ np.vstack(columns).T).reshape(len(own), -1, len(cases), 3)
            products = np.einsum("ntci,ntcj->cnij", white, white)
            log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
            log_weights[:, i, node] = -products[..., 2, 2] / 2 - log_det
            projection = products[..., :2, 2:]
            shares[:, i, node] = (projection * np.linalg.solve(products[..., :2, :2], projection)).sum(axis=(2, 3))
    found = []
    for own_weights, own_shares in zip(log_weights, shares, strict=True):
        common = special.softmax(special.logsumexp(own_weights, axis=2).sum(axis=0))
        weights = special.softmax(own_weights, axis=2)
        draws = [
            sum(rng.choice(own_shares[i, node], count, p=weights[i, node]) for i in range(3))
            for node, count in enumerate(rng.multinomial(40_000, common))
        ]
        found.append([common @ (weights * own_shares).sum(axis=(0, 2)), stats.chi2.sf(np.concatenate(draws), 6).mean()])
    return np.transpose(found)


@pytest.mark.parametrize("gamma", [13 / 3, None])
def test_the_refit_gives_the_posterior_means_of_2fp_and_of_its_p(gamma):
    strains, priors = [0, 2e-13, 6e-13], {"red_noise_log10_A": (-15, -11), "gw_log10_A": (-15, -12)}
    mean, local = refitted(replace(builders.MODEL, common_gamma=gamma), strains, priors=priors).reshape(2, -1)
    expected = by_dense_sums([(f, h) for f in FREQUENCIES for h in strains], [gamma] if gamma else middles(0, 7, 14))
    np.testing.assert_allclose(mean, expected[0], rtol=0.03)
    np.testing.assert_allclose(np.log(local), np.log(expected[1]), rtol=0.1, atol=0.02)
    unabsorbed = dense.shares(with_waveform(FREQUENCIES[1], strains[-1]), NOISE, builders.MODEL, FREQUENCIES[1:])
    assert mean[-1] < unabsorbed.sum() / 3


def test_noise_that_the_model_fixes_absorbs_nothing():
    mean, local = refitted(replace(builders.MODEL, fixed=("red_noise", "gw")), [0, 2e-13])
    expected = [
        [dense.shares(with_waveform(f, h), NOISE, builders.MODEL, [f]).sum() for h in (0, 2e-13)] for f in FREQUENCIES
    ]
    np.testing.assert_allclose(mean, expected, rtol=1e-4)
    np.testing.assert_allclose(local, stats.chi2.sf(expected, 6), rtol=1e-2)


def test_other_noise_stays_at_its_values_as_if_it_were_fixed():
    values = NOISE | {
        f"{p.name}_dm_gp_{key}": value for p in PULSARS for key, value in (("log10_A", -13), ("gamma", 2))
    }
    model = replace(builders.MODEL, dm_components=3, dm_convention="enterprise", red_components=4, common_gamma=13 / 3)
    held, fixed = (refitted(each, [0, 3e-13], values) for each in (model, replace(model, fixed=("dm_gp",))))
    np.testing.assert_allclose(held, fixed, rtol=0.01)


def test_a_source_in_reduced_coordinates_is_that_in_the_residuals():
    array = ptafp.prepare(PULSARS, NOISE, builders.MODEL, frequencies=FREQUENCIES).array
    found = with_source(array, 1, 2e-13 * AMPLITUDES).at_frequencies([1])
    loud = with_waveform(FREQUENCIES[1], 2e-13)
    values = np.array([NOISE[name] for name in array.model.parameters])
    for i, inverse in enumerate(dense.precisions(loud, NOISE, builders.MODEL)):
        variances = array.spectra.of_pulsar(i, values)
        assert chi_squared(found.pulsars[i], variances) == pytest.approx(
            loud[i].residuals_s @ inverse @ loud[i].residuals_s
        )
        white = whiten(found.pulsars[i], variances)
        share = dense.shares(loud, NOISE, builders.MODEL, FREQUENCIES[1:])[i, 0]
        assert dense.maximised(white.templates[..., 0], np.eye(len(white.residual)), white.residual) == pytest.approx(
            share
        )


@pytest.mark.parametrize("correlated", [False, True])
def test_drawn_noise_has_the_covariance_of_its_model(correlated):
    """Seen through each pulsar's filters for a sinusoid, which the common process dominates."""
    noise = builders.noise(PULSARS, log10_amplitude=-13.6) | {"gw_log10_A": -13}
    array = ptafp.prepare(PULSARS, noise, builders.MODEL, frequencies=FREQUENCIES[:1]).array
    values, rng = np.array([noise[name] for name in array.model.parameters]), np.random.default_rng(0)
    projections, chi_squares = [], []
    for _ in range(4000):
        pulsars = draw_noise(array, values, rng, correlated).pulsars
        whites = [whiten(p, array.spectra.of_pulsar(i, values)) for i, p in enumerate(pulsars)]
        projections.append(
            [w.residual @ w.templates[..., 0] @ p.sinusoids[0] for w, p in zip(whites, pulsars, strict=True)]
        )
        chi_squares.append(chi_squared(pulsars[0], array.spectra.of_pulsar(0, values)))
    origin = dense.interval(PULSARS)[0]
    inverses = dense.precisions(PULSARS, noise, builders.MODEL)
    filters = linalg.block_diag(
        *(
            inverse @ dense.waves(p.toas_s - origin, FREQUENCIES[:1])
            for p, inverse in zip(PULSARS, inverses, strict=True)
        )
    )
    own = linalg.block_diag(*(dense.covariance(p, PULSARS, noise, builders.MODEL) for p in PULSARS))
    between = filters.T @ dense.cross_covariance(PULSARS, noise, 4) @ filters
    expected = filters.T @ own @ filters
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs(between / scale).max() > 0.1
    found = np.cov(np.reshape(projections, (-1, 6)).T)
    np.testing.assert_allclose(found / scale, (expected + correlated * between) / scale, atol=0.06)
    assert stats.kstest(chi_squares, stats.chi2(28 - 6).cdf).pvalue > 0.001


def test_even_sources_and_those_of_the_pixels_are_the_same_population():
    positions, rng = np.array([p.position for p in PULSARS]), np.random.default_rng(0)
    expected = (random_amplitudes(positions, 6000, rng) ** 2).sum(axis=(1, 2))
    for sources in (even_sources(positions, 6000, rng), sources_in(np.arange(6000) % 48, 2, positions, rng)):
        assert stats.ks_2samp((sources**2).sum(axis=(1, 2)), expected).pvalue > 0.001


def test_a_common_process_that_absorbs_a_loud_source_leaves_2fp_its_own_narrow_spread():
    """For n modes of one variance v, ln L = −(X + n ln v) / 2 with 2Fp = X ∝ 1 / v. So X is χ² with n degrees."""
    modes, loudness = 400, 10 ** np.linspace(-13.3, -12.7, 7)

    def evaluate(common):
        two_fp = modes * (loudness / 10 ** common[0]) ** 2
        return np.array([(modes * np.log(two_fp) - two_fp) / 2, two_fp, 0 * two_fp], np.float32)[:, None, None]

    grid = CommonGrid(np.array([[-18, -11], [13 / 3, 13 / 3]]), 4e8, evaluate)
    mean, variance = over_common_process(grid.spanning(np.array([[-13, 13 / 3]])))
    np.testing.assert_allclose(mean, modes, rtol=0.1)
    np.testing.assert_allclose(np.sqrt(variance), np.sqrt(2 * modes), rtol=0.2)
