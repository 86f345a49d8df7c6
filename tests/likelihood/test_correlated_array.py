"""The correlated likelihood and its products, against one dense covariance matrix for the whole array."""

import numpy as np
import pytest
from scipy import linalg

import ptafp
from ptafp.likelihood.correlated import CorrelatedArray
from ptafp.likelihood.solver import Solver
from ptafp.reduction.modelled import modelled
from ptafp.reduction.reducer import reduce_array
from tests import builders, dense
from tests.builders import MODEL

PULSARS = builders.array(4)
NOISE = builders.noise(PULSARS) | {"gw_log10_A": -13.2}
FREQUENCY_HZ = np.array([5e-9, 2.2e-8, 6e-8])
ARRAY = reduce_array(*modelled(PULSARS, NOISE, MODEL), FREQUENCY_HZ)
VALUES = np.array([NOISE[name] for name in ARRAY.model.parameters])
CORRELATIONS = {
    "hellings-downs": np.array([[dense.hellings_downs(a, b) for b in PULSARS] for a in PULSARS]),
    "monopole": (1 - 1e-6) * np.ones((4, 4)) + 1e-6 * np.eye(4),
    "dipole": (1 - 1e-6) * ARRAY.positions @ ARRAY.positions.T + 1e-6 * np.eye(4),
    "none": np.eye(4),
}


def dense_array(correlations, components):
    """C⁻¹ with the timing model marginalised, and ln L but for a constant."""
    origin, span = dense.interval(PULSARS)
    modes = linalg.block_diag(*(dense.red_factor(p.toas_s - origin, NOISE, "gw", components, span) for p in PULSARS))
    matrix = linalg.block_diag(*(dense.covariance(p, PULSARS, NOISE, MODEL) for p in PULSARS))
    matrix += modes @ np.kron(correlations - np.eye(4), np.eye(2 * components)) @ modes.T
    design = linalg.block_diag(*(p.design_matrix.toarray() for p in PULSARS))
    inverse, g = dense.precision(matrix, design), dense.complement(design)
    residuals = np.concatenate([p.residuals_s for p in PULSARS])
    return inverse, -(residuals @ inverse @ residuals + np.linalg.slogdet(g.T @ matrix @ g)[1]) / 2


@pytest.mark.parametrize("components", [4, 2])
@pytest.mark.parametrize("name", CORRELATIONS)
def test_the_likelihood_and_the_products_of_the_templates_match_a_dense_solve(name, components):
    likelihood = CorrelatedArray.of(ARRAY, components, CORRELATIONS[name]).at(VALUES)
    inverse, log_likelihood = dense_array(CORRELATIONS[name], components)
    log_ratio = log_likelihood - dense_array(np.eye(4), components)[1]
    assert likelihood.log_ratio == pytest.approx(log_ratio, abs=1e-7)
    assert likelihood.log_likelihood == pytest.approx(Solver(ARRAY).log_likelihoods(VALUES).sum() + log_ratio, abs=1e-7)

    found, origin = likelihood.template_products(), dense.interval(PULSARS)[0]
    residuals = np.concatenate([p.residuals_s for p in PULSARS])
    for f in range(len(FREQUENCY_HZ)):
        # The sine and the cosine, of amplitude 1 µs, in terms of the templates and at the TOAs.
        mixing = 1e-6 * linalg.block_diag(*(pulsar.sinusoids[f] for pulsar in ARRAY.pulsars))
        at_toas = 1e-6 * linalg.block_diag(*(dense.waves(p.toas_s - origin, FREQUENCY_HZ[[f]]) for p in PULSARS))
        np.testing.assert_allclose(found.projection[f] @ mixing, at_toas.T @ inverse @ residuals, atol=1e-7)
        np.testing.assert_allclose(mixing.T @ found.information[f] @ mixing, at_toas.T @ inverse @ at_toas, atol=1e-7)


@pytest.mark.parametrize("matrix", [np.ones((4, 4)), np.eye(3), 2 * np.eye(4), np.eye(4) + np.eye(4, k=1) / 2])
def test_a_matrix_that_is_not_one_of_correlations_is_refused(matrix):
    with pytest.raises(ptafp.InputError, match="symmetric, positive definite"):
        CorrelatedArray.of(ARRAY, 4, matrix)
