"""The noise nodes' arithmetic, and the place that the common process's grid starts from."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.common_process import rough_peak
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.grids.pulsar_noise import pulsar_noises
from ptafp.likelihood import tridiagonal
from ptafp.searches.bayes.common_nodes import stand_in_likelihoods
from tests import builders


@given(st.integers(0, 1000), st.integers(0, 40), st.sampled_from([1, 7, 64, 150]), st.sampled_from([3, 20]))
def test_products_match_a_dense_solve(seed, size, amplitudes, width):
    rng = np.random.default_rng(seed)
    modes = rng.standard_normal((size, size // 2 + 1)) * 0.6 ** np.arange(size // 2 + 1)  # singular, and steep
    matrix, columns = modes @ modes.T, rng.standard_normal((size, width))
    amplitudes_squared, places, rest = (
        np.logspace(-3, 5, amplitudes),
        rng.integers(width, size=(3, 2)),
        rng.random((2, 6)),
    )
    diagonals, subdiagonals, rotated = tridiagonal.tridiagonalise(matrix[None], columns)
    found = np.empty((2, 6, amplitudes))
    log_det = tridiagonal.products(diagonals[0], subdiagonals[0], amplitudes_squared, rotated[0], places, rest, found)

    covariances = np.eye(size) + amplitudes_squared[:, None, None] * matrix
    expected = columns.T @ np.linalg.solve(covariances, columns)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(covariances)[1], atol=1e-5)
    for case, (x, y, z) in enumerate(places.T):
        pairs = expected[:, [x, x, y, x, y, z], [x, y, y, z, z, z]]
        np.testing.assert_allclose(found[case].T, pairs + rest[case], atol=1e-5)


def test_a_determinant_beyond_the_largest_double_has_its_logarithm():
    diagonals, subdiagonals, rotated = tridiagonal.tridiagonalise(np.eye(100)[None], np.ones((100, 1)))
    rest = np.zeros((3, 1), int), np.zeros((1, 6)), np.empty((1, 6, 1))
    assert tridiagonal.products(diagonals[0], subdiagonals[0], np.array([1e15]), rotated[0], *rest) == pytest.approx(
        1500 * np.log(10)
    )


@pytest.mark.parametrize("log10_amplitude", [-14.2, -13.0])
@pytest.mark.parametrize("model", [{}, {"span": "pulsar"}, {"red_components": 0}])
def test_the_rough_peak_is_near_the_exact_one(log10_amplitude, model):
    engine = NativeEngine(builders.rows(12), 60)
    scenario = Scenario(False, "uncorrelated", log10_amplitude, components=8)
    pulsars = builders.with_residuals(engine.pulsars, engine.realise(scenario, None, 0))
    settings = {"red_components": 10, "common_components": 8, "common_gamma": 13 / 3, "unit_efac": True} | model
    array = ptafp.prepare(pulsars, (), ptafp.ModelOptions(**settings), frequencies=1, fits_noise=True).array
    bounds = ptafp.SamplerOptions().bounds(array.model)
    prior, cases = NoisePrior(array, bounds, bounds[None, :, 0]), Cases.all_of((array,))
    noises = pulsar_noises(prior, 8)
    exact = max(
        log10_amplitude + np.arange(-8, 9) / 10,
        key=lambda value: stand_in_likelihoods(noises, cases, np.array([value, 13 / 3]))[0, 0],
    )
    assert rough_peak(prior, cases)[0] == pytest.approx(exact, abs=0.11)
