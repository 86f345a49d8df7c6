import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptafp.likelihood import lanes
from ptafp.likelihood.lanes import LaneGroups
from ptafp.likelihood.solver import TriangularPulsar
from ptafp.likelihood.tiles import LANES

SHAPES = st.tuples(st.integers(1, 23), st.integers(0, 9)).map(lambda pair: (pair[0], sum(pair)))


def dense_cost(basis, residual, variances):
    covariance = np.eye(len(basis)) + basis * variances @ basis.T
    return residual @ np.linalg.solve(covariance, residual) + np.linalg.slogdet(covariance)[1]


def problem(shapes, seed):
    """Terms, and the variances that they share, none of which is in a term's own order."""
    rng = np.random.default_rng(seed)
    modes = np.split(rng.permutation(sum(shape[1] for shape in shapes)), np.cumsum([shape[1] for shape in shapes]))
    terms = [
        TriangularPulsar(np.triu(rng.standard_normal(shape)), rng.standard_normal(shape[0]), own)
        for shape, own in zip(shapes, modes, strict=False)
    ]
    variances = 10 ** rng.uniform(-3, 3, sum(map(len, modes)))
    return terms, variances, [dense_cost(term.basis, term.residual, variances[term.modes]) for term in terms]


def in_lanes(terms, variances):
    groups = [terms[start : start + LANES] for start in range(0, len(terms), LANES)]
    return LaneGroups(groups).deviances(variances, range(len(groups))).ravel()[: len(terms)]


@given(st.lists(SHAPES, min_size=1, max_size=11), st.integers(0, 1000))
def test_both_ways_match_a_dense_calculation(shapes, seed):
    terms, variances, expected = problem(shapes, seed)
    np.testing.assert_allclose(in_lanes(terms, variances), expected, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose([term.deviance(variances) for term in terms], expected, rtol=1e-9, atol=1e-12)


def test_a_lane_that_fails_spoils_no_other():
    terms, variances, expected = problem([(9, 12)] * 9, 0)
    variances[terms[1].modes] = -1e3
    expected[1] = np.nan
    np.testing.assert_allclose(in_lanes(terms, variances), expected, rtol=1e-9)


def test_a_spectrum_may_give_a_mode_no_variance():
    (term,), variances, _ = problem([(9, 12)], 0)
    variances[term.modes[3]] = 0
    expected = dense_cost(term.basis, term.residual, variances[term.modes])
    assert term.deviance(variances) == pytest.approx(expected)
    assert in_lanes([term], variances) == pytest.approx(expected)


def test_the_two_forms_of_a_group_agree(monkeypatch):
    terms, variances, expected = problem([(14, 16), (16, 16), (9, 11)], 1)
    assert LaneGroups([terms])._has_gram.all()
    np.testing.assert_allclose(in_lanes(terms, variances), expected, rtol=1e-10)
    monkeypatch.setattr(lanes, "GRAM_LIMIT", 0)
    np.testing.assert_allclose(in_lanes(terms, variances), expected, rtol=1e-10)


AS_PLAIN_PYTHON = """
from tests.likelihood.test_lanes import in_lanes, np, problem
terms, variances, expected = problem([(9, 10)] * 8 + [(2, 13), (1, 1)], 0)
np.testing.assert_allclose(in_lanes(terms, variances), expected, rtol=1e-9)
"""


def test_the_compiled_loops_stay_within_their_arrays(pytestconfig):
    """Without the compiler, NumPy checks every index."""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", AS_PLAIN_PYTHON], cwd=pytestconfig.rootpath, env=environment, check=True)
