"""Every solver answers every question of the interface as a dense solve over the TOAs does."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ptafp.likelihood.compiled import CompiledSolver
from ptafp.likelihood.covariance import TooLoudError
from ptafp.likelihood.jax_solver import JaxSolver
from ptafp.likelihood.lanes import LaneSolver
from ptafp.likelihood.solver import Solver
from ptafp.reduction.modelled import modelled
from ptafp.reduction.reducer import reduce_realisations
from tests import builders, dense

PULSARS = [builders.pulsar(0), builders.pulsar(1, years=1.5)]  # one of full rank, and one far from it
FREQUENCY_HZ = np.array([1.1e-8, 2.2e-8, 7e-8])  # lower ones, in the short pulsar, are beyond a dense solve
DRAWS = [builders.noise(PULSARS, *red) for red in [(-13.5, 3.0), (-17, 1.0), (-12.5, 5.0)]]
RED = replace(builders.MODEL, red_components=14)
WHITE = replace(RED, red_components=0, common_components=0, ignore_noise=("*red_noise*", "gw_*"))
SERIES = [[p.residuals_s for p in PULSARS], [1e-6 * np.cos(p.toas_s / 3e7) for p in PULSARS]]


def reduced(options):
    """An array for each of the series, and the draws as rows."""
    arrays = reduce_realisations(*modelled(PULSARS, DRAWS[0], options), FREQUENCY_HZ, SERIES)
    return arrays, np.array([[draw[name] for name in arrays[0].model.parameters] for draw in DRAWS])


@pytest.mark.parametrize("options", [RED, WHITE], ids=["red", "white"])
@pytest.mark.parametrize("kind", [Solver, LaneSolver, CompiledSolver, JaxSolver])
def test_a_solver_matches_a_dense_solve(kind, options):
    arrays, values = reduced(options)
    solver = kind(arrays[0])
    log_likelihoods = np.array([solver.log_likelihoods(row) for row in values])
    shares = np.vstack([batch.shares() for batch in solver.batches(values)])
    np.testing.assert_allclose(shares, [dense.shares(PULSARS, d, options, FREQUENCY_HZ) for d in DRAWS], rtol=1e-8)

    for i, pulsar in enumerate(PULSARS):
        g, series = dense.complement(pulsar.design_matrix.toarray()), np.array([each[i] for each in SERIES])
        white = g.T @ dense.white_covariance(pulsar, DRAWS[0]) @ g
        matrices = np.array([g.T @ dense.covariance(pulsar, PULSARS, draw, options) @ g for draw in DRAWS])
        expected = series @ g @ np.linalg.solve(matrices, (series @ g).T)
        expected_log_dets = np.linalg.slogdet(matrices)[1] - np.linalg.slogdet(white)[1]
        np.testing.assert_allclose(log_likelihoods[:, i], -(expected[:, 0, 0] + expected_log_dets) / 2, rtol=1e-8)

        inside = np.array([array.pulsars[i].residual for array in arrays])
        outside = series @ g @ np.linalg.solve(white, (series @ g).T) - inside @ inside.T
        variances = np.array([arrays[0].spectra.of_array(row)[i] for row in values])
        products, log_dets = solver.products(i, variances, inside[None])
        np.testing.assert_allclose(products + outside, expected, rtol=1e-7)
        np.testing.assert_allclose(log_dets, expected_log_dets, atol=1e-7)
        scales = np.array([1.0, 2.0, 3.0])[:, None, None]  # each draw with vectors of its own
        np.testing.assert_allclose(solver.products(i, variances, inside * scales)[0], products * scales**2, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", [Solver, CompiledSolver])
def test_noise_that_cannot_be_factored_is_refused(kind):
    (array, _), values = reduced(RED)
    variances = np.full_like(array.spectra.of_pulsar(0, values), 1e300)
    with pytest.raises(TooLoudError, match="too loud"):
        kind(array).products(0, variances, array.pulsars[0].residual[None, None])


def test_the_lanes_survive_pickling_and_threads():
    (array, _), values = reduced(RED)
    solver, rows = LaneSolver(array), values[0] + np.linspace(-1, 1, 300)[:, None]
    assert len(solver._members)
    expected = [solver.log_likelihoods(row) for row in rows]
    np.testing.assert_array_equal(list(map(pickle.loads(pickle.dumps(solver)).log_likelihoods, rows)), expected)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(3) as pool:
            np.testing.assert_array_equal(list(pool.map(solver.log_likelihoods, rows)), expected)
    finally:
        sys.setswitchinterval(interval)


def test_the_plain_solver_and_the_correlated_array_import_no_compiler():
    code = "import sys, ptafp.likelihood.solver, ptafp.likelihood.correlated; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "ptafp.likelihood.solver" in loaded and not {"jax", "numba"} & set(loaded)
