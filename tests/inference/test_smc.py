"""Sequential Monte Carlo against a Gaussian likelihood under a Gaussian prior, whose evidence is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ptafp.inference.smc import effective_size, next_step, resample, temper

DATA, WIDTH = np.array([1.0, -2.0, 0.5]), 0.05
LOG_EVIDENCE = stats.norm.logpdf(DATA, scale=np.hypot(1, WIDTH)).sum()


def log_likelihood(points):
    return -0.5 * (((points - DATA) / WIDTH) ** 2).sum(axis=1) - 1.5 * np.log(2 * np.pi * WIDTH**2)


def weigh(points, _):
    values = log_likelihood(points)
    return lambda step: step * values


def exact_run(seed):
    """Each stage draws afresh from its Gaussian, so the particles are independent."""
    rng = np.random.default_rng(seed)

    def move(_, kept, beta):
        variance = 1 / (1 + beta / WIDTH**2)
        return rng.normal(variance * beta * DATA / WIDTH**2, np.sqrt(variance), (len(kept), 3))

    return temper(rng.standard_normal((1500, 3)), 500, weigh, move, rng)


def test_the_evidence_and_its_variance_are_right():
    runs = [exact_run(seed) for seed in range(100)]
    pulls = np.array([(run.log_evidence - LOG_EVIDENCE) / np.sqrt(run.least_variance) for run in runs])
    assert abs(pulls.mean()) < 0.45 and 0.75 < pulls.std() < 1.3
    assert max(run.least_variance for run in runs) < 0.2**2


def test_metropolis_moves_reach_the_posterior():
    rng = np.random.default_rng(0)

    def move(points, kept, beta):
        points = points[kept]
        for _ in range(10):
            tried = points + points.std(axis=0) * rng.standard_normal(points.shape)
            gain = beta * (log_likelihood(tried) - log_likelihood(points)) - (tried**2 - points**2).sum(axis=1) / 2
            points = np.where((gain > -rng.exponential(size=len(points)))[:, None], tried, points)
        return points

    run = temper(rng.standard_normal((4000, 3)), 4000, weigh, move, rng)
    assert run.log_evidence == pytest.approx(LOG_EVIDENCE, abs=0.25)
    np.testing.assert_allclose(run.particles.mean(axis=0), DATA / (1 + WIDTH**2), atol=0.1 * WIDTH)
    np.testing.assert_allclose(run.particles.std(axis=0), WIDTH, rtol=0.07)


def test_a_likelihood_that_is_mostly_zero_gives_the_share_that_is_not():
    points, rng = (np.arange(1000) + 0.5) / 1000, np.random.default_rng(0)
    run = temper(points, 1000, lambda x, _: lambda _: np.where(x < 0.1, 0, -np.inf), lambda x, kept, _: x[kept], rng)
    assert run.log_evidence == pytest.approx(np.log(0.1)) and run.particles.max() < 0.1


@pytest.mark.parametrize("spread", [10, 1e4, 1e15])
def test_a_step_leaves_the_required_effective_size(spread):
    values = spread * np.random.default_rng(0).standard_normal(1000)
    step = next_step(lambda step: step * values, 1.0, 500)
    assert effective_size(step * values) == pytest.approx(500, rel=0.03)


@given(st.lists(st.floats(1e-6, 1e3), min_size=1, max_size=20), st.integers(1, 200), st.integers(0, 99))
def test_resampling_gives_each_particle_its_share_to_within_one(weights, count, seed):
    weights = np.array(weights)
    copies = np.bincount(resample(weights, count, np.random.default_rng(seed)), minlength=len(weights))
    assert copies.sum() == count and (np.abs(copies - count * weights / weights.sum()) <= 1).all()
