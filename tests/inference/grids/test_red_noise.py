"""Every way to a pulsar's likelihood over its red noise, and the draws from it, against dense matrices."""

import numpy as np
import pytest
from scipy import special, stats

import ptafp
from ptafp.inference.grids.cases import Cases, Columns
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.grids.pulsar_noise import pulsar_noises
from ptafp.inference.grids.red_noise import Cells, adaptive_grids
from tests import dense
from tests.monte_carlo import power_law
from tests.searches.bayes import arrays

COMMON = np.array([-14.0, 13 / 3])
BOUNDS = np.array([[-16.0, -11.0], [0.0, 7.0]])
QUIET = arrays.quiet(2)
COVARIANCES = [arrays.white(p) + power_law(p, QUIET, 6, -13, 3) for p in QUIET]
PULSARS = arrays.realise(QUIET, COVARIANCES, 1e-8, np.zeros((2, 2)), np.random.default_rng(0))


def dense_log_likelihood(points):
    """Of the first pulsar, at (n, 2) values of its red noise, less that with none."""
    pulsar, (log10_amplitudes, gammas) = PULSARS[0], np.vstack([[-200, 0], points]).T
    g = dense.complement(pulsar.design_matrix.toarray())
    red = power_law(pulsar, PULSARS, 6, log10_amplitudes, gammas)
    covariances = g.T @ (arrays.white(pulsar) + power_law(pulsar, PULSARS, 4, *COMMON) + red) @ g
    residuals = pulsar.residuals_s @ g
    found = -(np.linalg.solve(covariances, residuals) @ residuals + np.linalg.slogdet(covariances)[1]) / 2
    return found[1:] - found[0]


@pytest.fixture(scope="module")
def noise():
    model = ptafp.ModelOptions(red_components=6, common_components=4, common_gamma=13 / 3, unit_efac=True)
    array = ptafp.prepare(PULSARS, (), model, frequencies=2, fits_noise=True).array
    bounds = ptafp.SamplerOptions(priors={"red_noise_log10_A": (-16, -11)}).bounds(array.model)
    return pulsar_noises(NoisePrior(array, bounds, bounds[None, :, 0]), 18)[0]


@pytest.fixture(scope="module")
def exact(noise):
    return noise.grid(COMMON, noise.prior.array.pulsars[0].residual)


@pytest.fixture(scope="module")
def prior_points():
    points = stats.qmc.scale(stats.qmc.Sobol(2, rng=0).random(4096), *BOUNDS.T)
    return points, dense_log_likelihood(points)


def test_the_exact_grid_is_the_dense_likelihood(exact):
    rows, columns = [0, 100, 150, 200], [0, 60, 30, 10]
    expected = dense_log_likelihood(np.column_stack([exact.axes[0][rows], exact.axes[1][columns]]))
    np.testing.assert_allclose(exact.log_likelihood[rows, columns], expected, atol=1e-6)


def test_both_solvers_of_the_quadrature_give_the_dense_evidence(noise, prior_points):
    cases = Cases.all_of((noise.prior.array,))
    columns = Columns.of(cases, 0)
    white = noise.whitened(noise.draws[0], COMMON, columns.inside)
    without = white.log_scale - (np.vstack([white.reached, white.unreached])[:, -1] ** 2).sum() / 2
    expected = special.logsumexp(prior_points[1]) - np.log(len(prior_points[1]))
    by_tridiagonal = noise.nodes(COMMON, cases).log_evidence
    assert expected > 3
    np.testing.assert_allclose(by_tridiagonal - without, expected, atol=0.05)
    np.testing.assert_allclose(
        special.logsumexp(noise.eigenbasis(COMMON, columns).log_joint), by_tridiagonal, atol=1e-5
    )


@pytest.mark.parametrize("is_adaptive", [False, True])
def test_draws_have_their_stated_density_which_is_near_the_posterior(exact, prior_points, is_adaptive):
    grid = adaptive_grids(lambda _, points: dense_log_likelihood(points), BOUNDS, 1)[0] if is_adaptive else exact
    cells, rng = Cells.of([grid] * 100, BOUNDS, power=1), np.random.default_rng(0)
    draws = [cells.draw(rng) for _ in range(30)]
    log_density = np.concatenate([cells.log_density(each) for each in draws])
    points = np.vstack(draws)
    assert ((points >= BOUNDS[:, 0]) & (points <= BOUNDS[:, 1])).all()

    weights = np.exp(dense_log_likelihood(points) - log_density) / np.ptp(BOUNDS, axis=1).prod()
    assert weights.mean() == pytest.approx(np.exp(prior_points[1]).mean(), rel=0.06)
    assert weights.sum() ** 2 / (weights**2).sum() > 0.85 * len(points)
    expected = special.softmax(prior_points[1]) @ prior_points[0]
    np.testing.assert_allclose(np.average(points, axis=0, weights=weights), expected, atol=0.12)
