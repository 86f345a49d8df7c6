from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from ptafp.likelihood.correlated import CorrelatedArray
from ptafp.reduction.reducer import reduce_realisations
from ptafp.searches.fp.detection import detection_rates, ordinary_products
from ptafp.searches.fp.optimal import optimal_snr
from tests import builders, dense
from tests.builders import MODEL

PULSARS = builders.array(4)
NOISE = builders.noise(PULSARS) | {"gw_log10_A": -13.2}
FREQUENCIES = [3e-9, 7.7e-9, 2.2e-8]


def joint_products(array, values, correlations=None):
    return CorrelatedArray.of(array, 4, correlations).at(values).template_products()


@pytest.mark.parametrize("components", [4, 2])
def test_correlated_fp_matches_a_dense_solve(components):
    chain = builders.chain(PULSARS, rows=3)
    result = ptafp.correlated_fp(ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=FREQUENCIES, chain=chain), components)
    draws = [NOISE | dict(zip(chain.names, row, strict=True)) for row in chain.samples]
    for values, found in zip([NOISE, *draws], [result.two_fp_ml, *result.two_fp], strict=True):
        matrix = linalg.block_diag(*(dense.covariance(p, PULSARS, values, MODEL) for p in PULSARS))
        matrix += dense.cross_covariance(PULSARS, values, components)
        inverse = dense.precision(matrix, linalg.block_diag(*(p.design_matrix.toarray() for p in PULSARS)))
        residuals = np.concatenate([p.residuals_s for p in PULSARS])
        filters = [linalg.block_diag(*(dense.waves(p.toas_s, [f]) for p in PULSARS)) for f in FREQUENCIES]
        np.testing.assert_allclose(found, [dense.maximised(a, inverse, residuals) for a in filters], rtol=1e-8)
    assert np.abs(result.two_fp_ml / result.ordinary_two_fp_ml - 1).max() > 0.01


def test_without_correlations_it_is_ordinary_fp():
    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=[*FREQUENCIES, 1 / builders.YEAR])
    found = joint_products(search.array, search.draws.point, np.eye(4)).two_fp()
    np.testing.assert_allclose(found, ptafp.scan(search).two_fp_ml, rtol=1e-9)


def test_needs_a_common_process():
    with pytest.raises(ptafp.InputError, match="needs a common process"):
        ptafp.correlated_fp(ptafp.prepare(PULSARS, NOISE, replace(MODEL, common_components=0)))


@pytest.fixture(scope="module")
def background():
    """600 realisations of 40 quiet pulsars under a strong background, and the injected noise values."""
    engine = NativeEngine(builders.rows(40, white_noise_us=0.05), 60)
    scenario = Scenario(common="hellings_downs", common_log10_A=-13.5, components=4)
    model = scenario.noise_model(engine.rows, engine.pulsars)
    residuals = [engine.realise(scenario, None, seed) for seed in range(600)]
    arrays = reduce_realisations(engine.pulsars, model, np.array([3 / (8 * builders.YEAR)]), residuals)
    return arrays, np.array([model.red.given[name] for name in model.red.parameters])


@pytest.mark.slow
def test_under_a_strong_background_only_correlated_fp_follows_chi_squared(background):
    arrays, values = background
    correlated = np.array([joint_products(array, values).two_fp()[0] for array in arrays])
    ordinary = np.array([ordinary_products(array, values, 0)[0].two_fp()[0] for array in arrays])
    assert stats.kstest(correlated, stats.chi2(80).cdf).pvalue > 0.01
    assert correlated.var() == pytest.approx(160, rel=0.18)  # 3σ
    assert ordinary.var() > 1.5 * 160


@pytest.mark.slow
def test_detection_rates_start_at_the_false_alarm_rate(background):
    arrays, values = background
    rng = np.random.default_rng(0)
    rates = [detection_rates(a, values, joint_products(a, values), 0, 0.1, rng) for a in arrays[:300]]
    correlated, ordinary, calibrated = np.mean(rates, axis=0)
    assert [correlated[0], calibrated[0]] == pytest.approx([0.1, 0.1], abs=0.05)  # 3σ
    assert ordinary[0] > calibrated[0]
    assert min(correlated[-1], calibrated[-1]) > 0.99


def test_the_scatter_of_ordinary_fp_under_a_background_matches_a_dense_solve():
    """The eigenvalues of Q⁻¹ cov(P), which weight its χ² terms, are the same in any basis of the sinusoids."""
    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=FREQUENCIES)
    products, covariance = ordinary_products(search.array, search.draws.point, 1)
    waves = linalg.block_diag(*(dense.waves(p.toas_s, FREQUENCIES[1:2]) for p in PULSARS))
    weighted = linalg.block_diag(*dense.precisions(PULSARS, NOISE, MODEL)) @ waves
    information = waves.T @ weighted
    expected = linalg.eigvalsh(
        information + weighted.T @ dense.cross_covariance(PULSARS, NOISE, 4) @ weighted, information
    )
    np.testing.assert_allclose(linalg.eigvalsh(covariance, products.information[0]), expected, rtol=1e-7)
    assert np.ptp(expected) > 0.1


def test_the_optimal_statistic_matches_a_dense_sum():
    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=1)
    inverse = linalg.block_diag(*dense.precisions(PULSARS, NOISE, MODEL))
    weighted = inverse @ dense.cross_covariance(PULSARS, NOISE, 4)
    residuals = np.concatenate([p.residuals_s for p in PULSARS])
    expected = residuals @ weighted @ inverse @ residuals / np.sqrt(2 * np.trace(weighted @ weighted))
    assert optimal_snr(search.array, search.draws.point) == pytest.approx(expected, rel=1e-8)


def test_the_optimal_statistic_matches_enterprise_extensions(peers):
    from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

    from tests import peer_models

    theirs, pta = peer_models.pta(PULSARS, NOISE, MODEL)
    *_, estimate, error = OptimalStatistic(theirs, gamma_common=13 / 3, pta=pta).compute_os(NOISE)
    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=1)
    assert optimal_snr(search.array, search.draws.point) == pytest.approx(estimate / error, rel=1e-6)
