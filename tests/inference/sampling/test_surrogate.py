"""The surrogate of the common jump. test_posterior.py checks the chains that it gives against quadrature."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from ptafp.calibration.simulation.table import read_array
from ptafp.common.files import pipeline_folder
from ptafp.inference.convergence import effective_sizes, r_hats
from ptafp.inference.sampling import proposals, tuning
from ptafp.inference.sampling.jumps import Jumps
from ptafp.inference.sampling.posterior import Posterior
from ptafp.inference.sampling.surrogate import Surrogate
from tests import builders


@pytest.fixture(scope="module", params=[None, 13 / 3])
def chain(request):
    rows, scenario = read_array(pipeline_folder() / "data" / "array.csv")[:32], Scenario(True, "uncorrelated")
    engine = NativeEngine(rows, 28)
    pulsars = builders.with_residuals(engine.pulsars, engine.realise(scenario, None, 0))
    model = ptafp.ModelOptions(red_components=30, common_components=14, common_gamma=request.param, unit_efac=True)
    array = ptafp.prepare(pulsars, scenario.noise_values(rows), model, frequencies=1).array
    posterior = Posterior(array, ptafp.SamplerOptions().bounds(array.model))
    jumps = Jumps(posterior, np.random.default_rng(0))
    return posterior, jumps.cycles(tuning.warm_up(jumps, 1), 1, 400)


def test_it_follows_the_likelihood_in_samples_that_it_has_not_seen(chain):
    posterior, history = chain
    surrogate, exact, guessed = Surrogate(posterior, history[:200]), [], []
    for point, other in zip(history[200:300], history[300:], strict=True):
        moved = point.copy()
        moved[posterior.common] = other[posterior.common]
        exact.append(posterior.evaluate(moved).sum() - posterior.evaluate(point).sum())
        guessed.append(np.diff(surrogate(point, np.array([point, moved])[:, posterior.common]))[0])
    assert np.std(np.subtract(guessed, exact)) < 0.5 * np.std(exact)  # a surrogate that knew nothing would give 1


def test_it_does_not_depend_on_the_current_common_parameters(chain):
    """The jump's ratio would be wrong if it did."""
    posterior, history = chain
    surrogate, moved, commons = Surrogate(posterior, history), history[-1].copy(), history[:5, posterior.common]
    moved[posterior.common] += 0.3
    np.testing.assert_array_equal(surrogate(moved, commons), surrogate(history[-1], commons))


def test_a_stuck_chain_gives_one_too(chain):
    posterior, history = chain
    surrogate = Surrogate(posterior, np.tile(history[-1], (250, 1)))
    assert np.isfinite(surrogate(history[0], history[:, posterior.common])).all()


def test_a_multiple_try_step_keeps_the_posterior_whatever_the_surrogate():
    """The posterior is a normal that the prior cuts off. One step from exact draws must leave exact draws."""
    rng, target = np.random.default_rng(0), stats.truncnorm(-0.5, 3)
    parts = [proposals.Student(np.array([mean]), np.eye(1)) for mean in (-2.0, 2.0)]
    prior = proposals.Uniform(np.array([-0.5]), np.array([3.0]))
    step = proposals.MultipleTry(proposals.Students(parts), lambda points: np.sin(3 * points[:, 0]), prior)
    starts = target.rvs(4000, random_state=rng)
    proposed, log_ratios = np.array([np.append(*step(np.array([[start]]), rng)) for start in starts]).T
    accepted = np.log(rng.random(len(starts))) < (starts**2 - proposed**2) / 2 + log_ratios
    assert accepted.mean() > 0.4
    assert stats.kstest(np.where(accepted, proposed, starts), target.cdf).pvalue > 0.01


@pytest.mark.parametrize(("chains", "rows"), [(1, 251), (3, 100), (4, 251)])
def test_the_diagnostics_are_those_of_arviz(chains, rows):
    samples = np.random.default_rng(0).standard_t(3, (chains, rows, 4)).cumsum(axis=1).round() % 7  # with ties
    samples += np.random.default_rng(1).random(samples.shape) * [0, 1, 1, 1]
    by_parameter, axes = np.moveaxis(samples, -1, 0), {"chain_axis": -2, "draw_axis": -1}
    np.testing.assert_allclose(effective_sizes(samples), array_stats.ess(by_parameter, method="bulk", **axes))
    tails = array_stats.ess(by_parameter, method="tail", prob=(0.05, 0.95), **axes)
    np.testing.assert_allclose(effective_sizes(samples, "tail"), tails)
    if chains > 1:
        np.testing.assert_allclose(r_hats(samples), array_stats.rhat(by_parameter, **axes))
