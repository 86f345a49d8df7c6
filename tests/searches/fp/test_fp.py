import decimal
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ptafp
from ptafp.likelihood import jax_solver
from ptafp.likelihood.jax_solver import JaxSolver
from ptafp.searches.fp.false_alarm import p_global, p_local
from tests import builders, dense
from tests.builders import MODEL

PULSARS = builders.array()
NOISE = builders.noise(PULSARS)


@pytest.mark.parametrize("gamma", [0.0, 13 / 3, 7.0])
@pytest.mark.parametrize("log10_amplitude", range(-20, -10))
def test_matches_a_dense_solve_across_the_prior(log10_amplitude, gamma):
    pulsars = [
        builders.pulsar(0, 30, 2),
        builders.pulsar(1, 30, 2, years=2.5),
    ]  # the second is far from full rank
    values, model = builders.noise(pulsars, log10_amplitude, gamma), replace(MODEL, red_components=14)
    frequencies = np.array([1, 2, 7, 14, 0.6, 3.3, 20.5]) / dense.interval(pulsars)[1]
    search = ptafp.prepare(pulsars, values, model, frequencies=frequencies)
    assert len(search.array.pulsars[1].residual) < 24
    expected = np.array([dense.exact_shares(p, pulsars, values, model, frequencies) for p in pulsars])
    result = ptafp.scan(search)
    np.testing.assert_allclose(result.two_fp_ml, expected.sum(axis=0), rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(result.share_ml, expected, rtol=1e-8, atol=1e-10)
    # With many draws the scan drops the directions that their noise cannot reach.
    names = search.array.model.parameters
    many = ptafp.Chain(names, np.tile(search.draws.point, (1000, 1)), burn_in=0)
    trimmed = ptafp.scan(ptafp.prepare(pulsars, values, model, frequencies=frequencies, chain=many))
    np.testing.assert_allclose(trimmed.share_mean, expected, rtol=1e-8, atol=1e-10)


def test_marginalises_over_the_rows_of_a_chain():
    chain = builders.chain(PULSARS, rows=200)
    result = ptafp.scan(ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=5, chain=chain))
    assert list(result.chain_row) == list(range(50, 200))  # more than one batch
    draws = [NOISE | dict(zip(chain.names, row, strict=True)) for row in chain.samples[50:]]
    shares = np.array([dense.shares(PULSARS, values, MODEL, result.frequency_hz.values) for values in draws])
    expected = shares.sum(axis=1)
    np.testing.assert_allclose(result.two_fp, expected, rtol=1e-8)
    np.testing.assert_allclose(result.share_mean, shares.mean(axis=0), rtol=1e-8)
    np.testing.assert_allclose(result.two_fp_std, expected.std(axis=0), rtol=1e-6)
    np.testing.assert_allclose(result.p_local, stats.chi2.sf(expected, 6).mean(axis=0), rtol=1e-7)
    np.testing.assert_allclose(result.p_global, (1 - stats.chi2.cdf(expected, 6) ** 5).mean(axis=0), rtol=1e-7)


def test_white_noise_alone():
    model = ptafp.ModelOptions(red_components=0, ignore_noise=("*red_noise*", "gw_*"))
    expected = dense.shares(PULSARS, NOISE, model, [3e-9, 5e-8]).sum(axis=0)
    np.testing.assert_allclose(builders.two_fp(PULSARS, NOISE, model, [3e-9, 5e-8]), expected, rtol=1e-9)


FASTFP = """
import numpy as np, ptafp
from benchmarks.fastfp_peer import fastfp_scan, pin_to_one_core
from tests import builders
pin_to_one_core()
pulsars = builders.array()
noise, chain = builders.noise(pulsars), builders.chain(pulsars, rows=4)
ours = ptafp.scan(ptafp.prepare(pulsars, noise, builders.MODEL, frequencies=10, chain=chain))
theirs = fastfp_scan(pulsars, noise, builders.MODEL, ours.frequency_hz.values)(dict(zip(chain.names, chain.kept().T)))
print(np.abs(ours.two_fp.values / theirs - 1).max())
"""


@pytest.mark.slow
def test_matches_fastfp_with_ecorr(peers, pytestconfig):
    done = subprocess.run(
        [sys.executable, "-c", FASTFP], cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < 1e-8


def test_a_compiler_option_that_xla_has_dropped_changes_nothing(monkeypatch):
    expected, known = builders.two_fp(PULSARS), dict(jax_solver._accepted(jax_solver._QUICK_COMPILE))
    monkeypatch.setitem(jax_solver._QUICK_COMPILE, "xla_no_such_option", True)
    assert jax_solver._accepted(jax_solver._QUICK_COMPILE) == known != {}
    monkeypatch.setattr(jax_solver, "_compiled_loop", cache(jax_solver._compiled_loop.__wrapped__))
    np.testing.assert_allclose(builders.two_fp(PULSARS), expected, rtol=1e-11)


def test_the_gpu_batching_path_agrees_on_the_cpu():
    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=8, chain=builders.chain(PULSARS, rows=400))
    looped, together = (
        np.vstack([batch.shares() for batch in JaxSolver(search.array, "cpu", way).batches(search.draws.values)])
        for way in (False, True)
    )
    assert looped.shape == (300, 3, 8)
    np.testing.assert_allclose(together, looped, rtol=1e-9)


@given(st.lists(st.floats(-1e-4, 1e-4), min_size=6, max_size=6), st.randoms(use_true_random=False))
def test_timing_model_signals_and_the_order_of_toas_change_nothing(offsets, random):
    one = PULSARS[0]
    design = one.design_matrix.toarray()
    order = random.sample(range(len(design)), len(design))
    residuals = one.residuals_s + design / np.abs(design).max(axis=0) @ offsets
    columns = (one.toas_s, residuals, one.errors_s, one.radio_mhz, design)
    changed = ptafp.Pulsar(one.name, *(column[order] for column in columns), one.position, one.backends.texts()[order])
    np.testing.assert_allclose(builders.two_fp([changed]), builders.two_fp([one]), rtol=1e-8, atol=1e-10)


def test_empty_repeated_and_rescaled_design_columns_change_nothing():
    design = PULSARS[0].design_matrix.toarray()
    padded = replace(PULSARS[0], design_matrix=np.column_stack([1e-20 * design, 0 * design[:, 0], 1e9 * design[:, 1]]))
    np.testing.assert_allclose(builders.two_fp([padded]), builders.two_fp(PULSARS[:1]), rtol=1e-9)


def test_an_absorbed_frequency_loses_its_degrees_of_freedom():
    half = replace(PULSARS[1], design_matrix=PULSARS[1].design_matrix[:, [0, 1, 2, 3, 5]])  # keeps the yearly cosine
    frequencies = [1 / builders.YEAR, 1e-8]
    result = ptafp.scan(ptafp.prepare([PULSARS[0], half], NOISE, MODEL, frequencies=frequencies))
    assert result.pulsar_degrees_of_freedom.values.tolist() == [[0, 2], [1, 2]]
    inverse = dense.precisions([PULSARS[0], half], NOISE, MODEL)[1]
    expected = dense.maximised(PULSARS[1].design_matrix.toarray()[:, [4]], inverse, half.residuals_s)
    assert result.two_fp_ml[0] == pytest.approx(expected, rel=1e-8)
    assert result.p_local[0] == pytest.approx(stats.chi2.sf(expected, 1), rel=1e-8)

    alone = ptafp.scan(ptafp.prepare(PULSARS[:1], NOISE, MODEL, frequencies=frequencies))
    assert (alone.two_fp_ml[0], alone.p_local[0], alone.p_global[0], alone.trials) == (0, 1, 1, 1)


@pytest.mark.parametrize(("pulsars", "two_fp"), [(1, 3), (45, 141), (67, 1200), (500, 1000), (500, 3400)])
def test_false_alarm_probabilities_far_into_the_tail(pulsars, two_fp):
    with decimal.localcontext(prec=400):  # the paper's equations 31 and 32
        half = decimal.Decimal(two_fp) / 2
        terms = np.cumprod([decimal.Decimal(1), *(half / k for k in range(1, pulsars))])
        local = (-half).exp() * terms.sum()
        overall = 1 - (1 - local) ** 30
    ours = p_local(np.array(float(two_fp)), 2 * pulsars)
    assert ours == pytest.approx(float(local), rel=1e-10, abs=0)
    assert p_global(ours, 30) == pytest.approx(float(overall), rel=1e-10, abs=0)


def test_warns_above_the_modelled_frequencies(caplog):
    builders.two_fp(PULSARS, frequencies=8)
    assert "highest modelled" not in caplog.text
    builders.two_fp(PULSARS, frequencies=9)
    assert "highest modelled" in caplog.text
