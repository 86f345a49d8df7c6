"""The sampled marginals against direct quadrature of the dense likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from ptafp.inference.convergence import effective_sizes
from ptafp.inference.grids.red_noise import Cells
from ptafp.inference.sampling import proposals, tuning
from ptafp.inference.sampling.jumps import Jumps
from ptafp.inference.sampling.posterior import Posterior
from ptafp.inference.sampling.routes import ReducedRoute
from ptafp.inference.sampling.surrogate import Surrogate
from ptafp.reduction.reducer import reduce_realisations
from tests import builders, dense
from tests.inference.sampling.chains import sampled

MODEL = ptafp.ModelOptions(red_components=4, common_components=4, unit_efac=True)
OPTIONS = ptafp.SamplerOptions(priors={"red_noise_log10_A": (-16, -12), "gw_log10_A": (-15, -12)})
ROWS = [replace(row, red_noise_log10_A=size) for row, size in zip(builders.rows(3), (-12.6, -14, -16), strict=True)]
ENGINE = NativeEngine(ROWS, 90)
PULSARS = builders.with_residuals(
    ENGINE.pulsars, ENGINE.realise(Scenario(True, "uncorrelated", -13.3, components=4), None, 0)
)
ARRAY = ptafp.prepare(PULSARS, Scenario(True, "uncorrelated").noise_values(ROWS), MODEL, frequencies=1).array
GAMMA, INTRINSIC, COMMON = np.linspace(0, 7, 15), np.linspace(-16, -12, 33), np.linspace(-15, -12, 31)


@pytest.fixture(scope="module")
def log_likelihoods():
    """For each pulsar, at the centres of cells of (common γ, common log10 A, intrinsic γ, intrinsic log10 A)."""
    span = dense.interval(PULSARS)[1]

    def variances(amplitudes):
        gamma, amplitude = np.meshgrid(
            (GAMMA[1:] + GAMMA[:-1]) / 2, (amplitudes[1:] + amplitudes[:-1]) / 2, indexing="ij"
        )
        f = np.repeat(np.arange(1, 5), 2) / span
        return (
            10 ** (2 * amplitude[..., None])
            * (f * dense.YEAR) ** -gamma[..., None]
            * dense.YEAR**3
            / (12 * np.pi**2 * span)
        )

    phi, found = variances(COMMON)[:, :, None, None] + variances(INTRINSIC), []
    for pulsar in PULSARS:
        basis = dense.waves(pulsar.toas_s, np.arange(1, 5) / span)
        weighted = basis.T @ dense.precision(np.diag(pulsar.errors_s**2), pulsar.design_matrix.toarray())
        matrix, vector = weighted @ basis + np.eye(8) / phi[..., None], weighted @ pulsar.residuals_s
        found.append(
            (np.linalg.solve(matrix, vector) @ vector - np.linalg.slogdet(matrix)[1] - np.log(phi).sum(axis=-1)) / 2
        )
    return found


def worst_deviation(log_likelihoods, folder, temperature):
    """The largest gap between a sampled and an exact marginal distribution, times √(effective size)."""
    weights = [np.exp((values - values.max()) / temperature) for values in log_likelihoods]
    evidences = np.array([weight.sum(axis=(2, 3)) for weight in weights])
    common, exact = evidences.prod(axis=0), []
    for i, weight in enumerate(weights):
        own = np.tensordot(np.delete(evidences, i, axis=0).prod(axis=0), weight, 2)
        exact += [(GAMMA, own.sum(axis=1)), (INTRINSIC, own.sum(axis=0))]
    exact += [(GAMMA, common.sum(axis=1)), (COMMON, common.sum(axis=0))]
    samples = sampled(ReducedRoute(ARRAY, OPTIONS.bounds(ARRAY.model)), folder, 0, 60, temperature)
    sizes = effective_sizes(samples)
    gaps = [
        np.abs((column[:, None] < edges[1:]).mean(axis=0) - mass.cumsum() / mass.sum()).max()
        for column, (edges, mass) in zip(samples.T, exact, strict=True)
    ]
    return np.max(gaps * np.sqrt(sizes)), sizes.min()


@pytest.mark.slow
@pytest.mark.parametrize("temperature", [1, 2.5])
def test_marginals_match_quadrature(log_likelihoods, tmp_path, temperature):
    deviation, size = worst_deviation(log_likelihoods, tmp_path, temperature)
    assert size > 1000  # of 15,000 rows
    assert deviation < 1.9  # Kolmogorov's 1% level for eight parameters


@pytest.mark.slow
@pytest.mark.parametrize("temperature", [1, 2.5])
def test_marginals_match_quadrature_with_proposals_of_one_mode(log_likelihoods, tmp_path, monkeypatch, temperature):
    """Large arrays get these. This posterior has two modes, so here they are only right, and not quick."""
    monkeypatch.setattr(tuning, "_SLOW", 0)
    monkeypatch.setattr(tuning, "_MANY_PULSARS", 1)
    deviation, size = worst_deviation(log_likelihoods, tmp_path, temperature)
    assert size > 200
    assert deviation < 1.9


@pytest.mark.slow
def test_marginals_match_quadrature_under_a_surrogate_that_is_wrong(log_likelihoods, tmp_path, monkeypatch):
    right = Surrogate.__call__
    monkeypatch.setattr(Surrogate, "__call__", lambda self, x, commons: 0.5 * right(self, x, commons) + commons[:, 0])
    deviation, size = worst_deviation(log_likelihoods, tmp_path, 1)
    assert size > 200
    assert deviation < 1.9


@pytest.mark.slow
@pytest.mark.parametrize("temperature", [1, 2.5])
@pytest.mark.parametrize("proposal", [Cells, proposals.Student])
def test_that_check_fails_when_a_proposal_ratio_is_dropped(
    log_likelihoods, tmp_path, monkeypatch, proposal, temperature
):
    monkeypatch.setattr(tuning, "_MANY_PULSARS", 1)  # with proposals for several modes, the floor fails first
    original = proposal.__call__

    def without_ratio(*arguments):
        proposed, log_ratio = original(*arguments)
        return proposed, 0 * log_ratio

    monkeypatch.setattr(proposal, "__call__", without_ratio)
    assert worst_deviation(log_likelihoods, tmp_path, temperature)[0] > 1.9


@pytest.mark.parametrize("beta", [1, 0.4])
def test_a_sweep_returns_the_ratio_that_makes_ptmcmc_accept_it(beta):
    posterior = Posterior(ARRAY, OPTIONS.bounds(ARRAY.model))
    jumps, start = Jumps(posterior, np.random.default_rng(0)), (posterior.low + posterior.high) / 2
    moved, log_ratio = jumps.sweep(start, beta)
    assert log_ratio == pytest.approx(beta * (posterior.evaluate(start) - posterior.evaluate(moved)).sum()) != 0
    np.testing.assert_array_equal(posterior.terms(moved), posterior.evaluate(moved))


@pytest.mark.slow
def test_injected_red_noise_is_recovered_with_correct_coverage(tmp_path):
    """With truths drawn from the prior, the posterior's share below each truth is uniform."""
    rng, count = np.random.default_rng(0), 250
    truths = np.column_stack([rng.uniform(0, 7, count), rng.uniform(-14, -12.5, count)])
    rows = [
        replace(row, red_noise_gamma=g, red_noise_log10_A=a)
        for row, (g, a) in zip(builders.rows(count), truths, strict=True)
    ]
    engine, scenario = NativeEngine(rows, 60), Scenario(red_noise=True, components=12)
    model = scenario.noise_model(rows, engine.pulsars)
    (array,) = reduce_realisations(engine.pulsars, model, np.zeros(0), [engine.realise(scenario, None, 0)])
    bounds = ptafp.SamplerOptions(priors={"red_noise_log10_A": (-14, -12.5)}).bounds(model.red)
    samples = sampled(ReducedRoute(array, bounds), tmp_path, 0, 1)
    assert np.median(samples[:, 1::2].std(axis=0)) < 0.25  # the data, and not the prior, decide
    for ranks in (samples < truths.ravel()).mean(axis=0).reshape(count, 2).T:
        assert stats.kstest(ranks, "uniform").pvalue > 0.005
        assert ((ranks > 0.05) & (ranks < 0.95)).mean() == pytest.approx(0.9, abs=0.057)  # 3σ
