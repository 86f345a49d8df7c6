from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario, SimulatedSource, source_truth
from ptafp.common.pulsar import array_interval
from ptafp.reduction.reducer import reduce_realisations
from ptafp.searches.draws import choose_draws
from ptafp.searches.search import Search
from tests import builders, dense

ROWS = [replace(row, start_mjd=54000 + 300 * i) for i, row in enumerate(builders.rows(5))]
ENGINE = NativeEngine(ROWS, 30)
NOISY = Scenario(red_noise=True, common="uncorrelated", common_log10_A=-13.7, components=12)


def known_noise_two_fp(scenario, frequencies, count):
    distance_mpc = source_truth(scenario, ROWS, ENGINE.pulsars).get("distance_mpc")
    residuals = [ENGINE.realise(scenario, distance_mpc, seed) for seed in range(count)]
    arrays = reduce_realisations(ENGINE.pulsars, scenario.noise_model(ROWS, ENGINE.pulsars), frequencies, residuals)
    return np.array([ptafp.scan(Search(array, choose_draws(array, None, None, 0))).two_fp_ml for array in arrays])


@pytest.mark.slow
def test_known_noise_fp_follows_chi_squared():
    two_fp = known_noise_two_fp(NOISY, np.array([1, 4, 11, 25]) / array_interval(ENGINE.pulsars)[1], 600)
    assert min(stats.kstest(column, stats.chi2(10).cdf).pvalue for column in two_fp.T) > 0.0025
    assert two_fp.mean() == pytest.approx(10, abs=0.28)  # 3σ


@pytest.mark.slow
def test_with_a_steady_source_it_follows_the_non_central_chi_squared():
    source = SimulatedSource(1.7e-8, theta=1.0, phi=2.0, inclination=0.8, polarisation=0.3, snr=6, evolve=False)
    two_fp = known_noise_two_fp(replace(NOISY, source=source), np.array([1.7e-8]), 600)[:, 0]
    assert stats.kstest(two_fp, stats.ncx2(10, 36).cdf).pvalue > 0.01
    assert two_fp.mean() == pytest.approx(46, abs=1.6)  # 3σ


def test_the_snr_matches_a_dense_product():
    source = SimulatedSource(1.7e-8, theta=1.0, distance_mpc=30)
    values = NOISY.noise_values(ROWS) | {f"{row.pulsar}__efac": 1 for row in ROWS}
    inverses = dense.precisions(ENGINE.pulsars, values, ptafp.ModelOptions(12, 12))
    signals = np.array(ENGINE.realise(Scenario(source=source), 30, 0), object) - np.array(
        ENGINE.realise(Scenario(), None, 0), object
    )
    expected = np.sqrt(sum(s @ inverse @ s for s, inverse in zip(signals, inverses, strict=True)))
    truth = source_truth(replace(NOISY, source=replace(source, snr=2 * expected)), ROWS, ENGINE.pulsars)
    assert truth == pytest.approx({"distance_mpc": 15, "snr": 2 * expected, "snr_at_given_distance": expected})


@pytest.mark.parametrize("common", ["hellings_downs", "uncorrelated"])
def test_only_the_background_has_hellings_downs_correlations(common):
    engine = NativeEngine(builders.rows(8, white_noise_us=1e-3), 100)
    scenario = Scenario(common=common, common_log10_A=-12, common_gamma=0, components=12)
    found = np.corrcoef(np.hstack([engine.realise(scenario, None, seed) for seed in range(400)]))
    curve = np.array([[dense.hellings_downs(a, b) for b in engine.pulsars] for a in engine.pulsars])
    assert np.abs(curve - np.eye(8)).max() > 0.2
    np.testing.assert_allclose(found, curve if common == "hellings_downs" else np.eye(8), atol=0.035)  # 3.5σ


def test_a_pulsars_own_noise_does_not_depend_on_the_other_pulsars():
    scenario = Scenario(red_noise=True)
    np.testing.assert_array_equal(
        NativeEngine(ROWS[:2], 30).realise(Scenario(), None, 3)[1], ENGINE.realise(Scenario(), None, 3)[1]
    )
    assert not np.isin(ENGINE.realise(scenario, None, 3)[1], ENGINE.realise(scenario, None, 4)[1]).any()
