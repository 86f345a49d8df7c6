from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from tests import builders, dense
from tests.builders import MODEL


def test_agrees_with_the_formula_on_independent_bins():
    engine = NativeEngine(builders.rows(5, terms=()), 14)
    pulsars = builders.with_residuals(engine.pulsars, engine.realise(Scenario(), None, 0))
    frequencies = np.arange(1, 21) / (len(pulsars[0].toas_s) * 14 * 86400)  # exactly orthogonal
    result = ptafp.significance(
        ptafp.prepare(pulsars, (), ptafp.ModelOptions(0, unit_efac=True), frequencies=frequencies)
    )
    assert result.p_global_formula.min() < 0.95
    np.testing.assert_allclose(result.p_global_empirical, result.p_global_formula, atol=0.011)  # 3σ
    assert stats.kstest(result.null_smallest_p_local, stats.beta(1, 20).cdf).pvalue > 0.01


def test_matches_dense_realisations_on_an_oversampled_grid():
    pulsars = [replace(p, residuals_s=p.residuals_s + 5e-7 * np.sin(1e-7 * p.toas_s)) for p in builders.array()]
    noise, frequencies = builders.noise(pulsars), np.linspace(3e-9, 2e-8, 60)
    chain = ptafp.Chain(
        builders.chain(pulsars).names, np.tile([noise[n] for n in builders.chain(pulsars).names], (8, 1))
    )
    result = ptafp.significance(ptafp.prepare(pulsars, noise, MODEL, frequencies=frequencies, chain=chain))
    rng, two_fp = np.random.default_rng(0), np.zeros((20_000, 60))
    for pulsar, inverse in zip(pulsars, dense.precisions(pulsars, noise, MODEL), strict=True):
        factor = np.linalg.cholesky(dense.covariance(pulsar, pulsars, noise, MODEL))
        residuals = factor @ rng.standard_normal((len(factor), len(two_fp)))
        for f, frequency in enumerate(frequencies):
            filters = dense.waves(pulsar.toas_s, [frequency])
            projection = filters.T @ inverse @ residuals
            two_fp[:, f] += (projection * np.linalg.solve(filters.T @ inverse @ filters, projection)).sum(axis=0)
    observed = dense.shares(pulsars, noise, MODEL, frequencies).sum(axis=0)
    expected = (two_fp.max(axis=1)[:, None] >= observed).mean(axis=0)
    for name in ("p_global_empirical", "p_global_empirical_ml"):
        np.testing.assert_allclose(result[name], expected, atol=0.015)  # 3σ
    assert (result.p_global_formula - expected).max() > 0.2
    assert result.null_smallest_p_local.size == pytest.approx(20_000, abs=6)
