"""Matrices large enough for the kernel to cut them into bands."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ptafp
from tests import builders, dense

PULSARS = [builders.pulsar(0, 150, 1), builders.pulsar(1, 150, 1, years=5)]
MODEL = replace(builders.MODEL, red_components=44)


@pytest.mark.parametrize(("log10_amplitude", "gamma"), [(-16, 1.0), (-13, 3.0), (-12.5, 0.0)])
def test_match_a_dense_solve_on_and_off_the_modes_in_any_order(log10_amplitude, gamma):
    values = builders.noise(PULSARS, log10_amplitude, gamma)
    frequencies = np.array([40, 2, 3.3, 20, 1, 14 * (1 + 1e-7), 15, 44, 51]) / dense.interval(PULSARS)[1]
    search = ptafp.prepare(PULSARS, values, MODEL, frequencies=frequencies)
    assert [len(search.kernel._layouts[0].bands), len(search.kernel._layouts[0].groups)] == [3, 3]
    expected = dense.shares(PULSARS, values, MODEL, search.array.frequency_hz)
    np.testing.assert_allclose(ptafp.scan(search).share_ml, expected, rtol=1e-8)


TOGETHER = """
from benchmarks.fastfp_peer import pin_to_one_core
pin_to_one_core()
from ptafp.likelihood.jax_solver import JaxSolver
from tests.likelihood.test_scan_layout import MODEL, PULSARS, builders, np, ptafp
search = ptafp.prepare(PULSARS, builders.noise(PULSARS), MODEL, frequencies=44, chain=builders.chain(PULSARS, rows=8))
found = [next(JaxSolver(search.array, "cpu", way).batches(search.draws.values)).shares() for way in (False, True)]
np.testing.assert_allclose(*found, rtol=1e-9)
"""


@pytest.mark.slow
def test_the_gpu_batching_path_agrees_on_the_cpu(pytestconfig):
    """In a process with one thread: on a CPU, batched LAPACK calls on large matrices can deadlock XLA's pool."""
    environment = os.environ | {"PJRT_NPROC": "1"}
    words = [sys.executable, "-c", TOGETHER]
    subprocess.run(words, cwd=pytestconfig.rootpath, env=environment, check=True, timeout=300)
