from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptafp
from ptafp.likelihood import lanes, solver
from ptafp.likelihood.lanes import LaneSolver
from ptafp.noise.model import build_model
from tests import builders, dense
from tests.builders import MODEL
from tests.likelihood.test_lanes import dense_cost

PULSARS = [builders.pulsar(0), builders.pulsar(1, years=1.5)]  # one of full rank, and one far from it
NOISE, WIDE = builders.noise(PULSARS), replace(MODEL, red_components=25)
ARRAY = ptafp.prepare(PULSARS, NOISE, WIDE, frequencies=1).array


def terms(array, values):
    return LaneSolver(array).log_likelihoods(np.array([values[name] for name in array.model.parameters]))


@given(st.floats(-20, -12), st.floats(0, 7), st.floats(-18, -13))
def test_matches_a_dense_calculation(log10_amplitude, gamma, common):
    values = builders.noise(PULSARS, log10_amplitude, gamma) | {"gw_log10_A": common}
    expected = [
        [dense.log_likelihood(p, dense.covariance(p, PULSARS, v, WIDE)) for p in PULSARS] for v in (NOISE, values)
    ]
    np.testing.assert_allclose(terms(ARRAY, values) - terms(ARRAY, NOISE), np.diff(expected, axis=0)[0], atol=1e-6)


@pytest.mark.parametrize("share", [0.0, 2.0])  # in lanes, and alone
@pytest.mark.parametrize("gamma", [0.0, 3.5, 7.0])
def test_the_loudest_noise_of_the_prior_loses_no_accuracy(monkeypatch, share, gamma):
    monkeypatch.setattr(lanes, "_SHARE_PER_ROW", share)
    loud = builders.noise(PULSARS, -11, gamma)
    expected = [[dense.exact_log_likelihood(p, PULSARS, values, WIDE) for p in PULSARS] for values in (NOISE, loud)]
    found = terms(ARRAY, loud) - terms(ARRAY, NOISE)
    np.testing.assert_allclose(found, np.diff(expected, axis=0)[0], rtol=0, atol=1e-6)


def test_its_two_forms_agree(monkeypatch):
    monkeypatch.setattr(lanes, "_SHARE_PER_ROW", 2.0)
    assert [LaneSolver(ARRAY)._triangular[i]._gram is not None for i in (0, 1)] == [True, False]
    found = []
    for share in (0.0, 1.0):
        monkeypatch.setattr(solver, "_LOW_RANK", share)
        found.append(terms(ARRAY, NOISE))
    np.testing.assert_allclose(*found, atol=1e-9)


def test_lanes_and_lapack_agree(monkeypatch):
    found = []
    for share, left in ((0.0, 0), (2.0, 2)):
        monkeypatch.setattr(lanes, "_SHARE_PER_ROW", share)
        assert len(LaneSolver(ARRAY)._by_lapack) == left
        found.append(terms(ARRAY, NOISE))
    np.testing.assert_allclose(*found, rtol=0, atol=1e-9)


def test_pulsars_of_unlike_models_keep_their_own_terms(monkeypatch):
    """Several groups, one pulsar alone, and one with no red noise at all, asked for in any order."""
    monkeypatch.setattr(lanes, "_SHARE_PER_ROW", 0.03)
    pulsars = [replace(builders.pulsar(years=3 + i / 2, seed=i), name=f"J00{10 + i}+0000") for i in range(17)]
    counts = {
        f"{p.name}_red_noise_components": count for p, count in zip(pulsars, [25, 0, *[5, 6, 6] * 5], strict=True)
    }
    noise = builders.noise(pulsars, common=False)
    noise = {name: value for name, value in noise.items() if not name.startswith(f"{pulsars[1].name}_red")}
    array = ptafp.prepare(pulsars, noise | counts, replace(MODEL, common_components=0), frequencies=1).array
    subject, values = LaneSolver(array), np.array([noise[name] for name in array.model.parameters])
    assert 0 in subject._by_lapack and len(subject._members) > 1 and not array.pulsars[1].basis.size
    expected = np.array(
        [
            -0.5 * (dense_cost(p.basis, p.residual, array.spectra.of_pulsar(i, values).repeat(2)) + p.power_outside)
            for i, p in enumerate(array.pulsars)
        ]
    )
    for chosen in ([7], [1, 0], [10, 2, 5], [], range(17)):
        subject.log_likelihoods(values + 0.1)  # leaves stale results behind
        chosen = np.array(chosen, int)
        np.testing.assert_allclose(subject.log_likelihoods(values, chosen), expected[chosen], rtol=1e-10)


@pytest.mark.parametrize(("count", "rank", "left"), [(8, 100, 0), (2, 100, 2), (8, 200, 0), (8, 400, 8), (11, 30, 0)])
def test_a_few_large_matrices_go_to_lapack(count, rank, left):
    assert len(lanes._grouped([(rank, rank)] * count, 8)[1]) == left


def assert_matches_enterprise(pulsars, noise, model, tolerance):
    from tests import peer_models

    _, pta = peer_models.pta(pulsars, noise, model)
    array, rng = ptafp.prepare(pulsars, noise, model, frequencies=1).array, np.random.default_rng(0)
    points = [
        {name: rng.uniform(0, 7) if "gamma" in name else rng.uniform(-18, -13) for name in pta.param_names}
        for _ in range(8)
    ]
    found, expected = [terms(array, p).sum() for p in points], [pta.get_lnlikelihood(p) for p in points]
    np.testing.assert_allclose(np.diff(found), np.diff(expected), rtol=0, atol=tolerance)


def test_matches_enterprise_on_simulated_pulsars(peers):
    assert_matches_enterprise(builders.array(), builders.noise(builders.array()), MODEL, 1e-6)


@pytest.mark.slow
def test_matches_enterprise_on_real_pulsars_with_ecorr(peers, shared):
    import json

    release = shared / "data/ng12p5"
    pulsars = ptafp.read_pulsars(release / "narrowband", ptafp.ReadOptions(("B1855+09", "J1741+1351", "J1911+1347")))
    noise = json.loads((release / "noise/channelized_12p5yr_v3_full_noisedict.json").read_text())
    noise |= {"gw_log10_A": -14.7, "gw_gamma": 13 / 3}
    assert_matches_enterprise(pulsars, noise, ptafp.ModelOptions(common_components=5), 1e-4)


def test_the_enterprise_route_has_the_same_likelihood(peers):
    from ptafp.inference.sampling.enterprise_route import enterprise_pta

    extra = {
        "dm_gp_log10_A": -11.7,
        "dm_gp_gamma": 2,
        "dmexp_t0": 54000,
        "dmexp_log10_tau": 2,
        "dmexp_log10_Amp": -6,
    }
    noise = NOISE | {f"{p.name}_{key}": value for p in PULSARS for key, value in extra.items()}
    options = replace(MODEL, common_gamma=13 / 3, dm_components=4, dm_convention="temponest", fixed=("dm_gp",))
    model = build_model(PULSARS, [noise], options)
    pta = enterprise_pta(PULSARS, model, ptafp.SamplerOptions().bounds(model.red))
    assert tuple(pta.param_names) == model.red.free
    array, other = ptafp.prepare(PULSARS, noise, options).array, noise | builders.noise(PULSARS, -12.9, 1.5)
    expected = pta.get_lnlikelihood(other) - pta.get_lnlikelihood(noise)
    assert (terms(array, other) - terms(array, noise)).sum() == pytest.approx(expected, abs=1e-6)
