"""`ptafp.Likelihood`, against a dense solve and against enterprise. Absolute values are compared."""

import json
import pickle
from dataclasses import replace
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbclient import NotebookClient
from scipy import linalg

import ptafp
from ptafp.common.pulsar import WidebandDM
from tests import builders, dense
from tests.builders import MODEL

KINDS = ["none", "hellings-downs"]
PULSARS = builders.array(4)
NOISE = builders.noise(PULSARS)
BINARY = ptafp.Binary(
    frequency_hz=2.3e-8,
    chirp_mass_msun=3e9,
    ra_deg=70,
    dec_deg=-25,
    epoch_mjd=53000,
    strain=8e-14,
    inclination=0.8,
    polarisation=0.4,
    phase=1.1,
    pulsar_distances_kpc=1.3,
)


def _step(time_s, frequency_hz, chirp_mass_msun):
    return np.sign(time_s - 1e8), np.abs(time_s - 1e8) / 1e8


# A jump, which no band of frequencies describes.
STEP = replace(BINARY, waveform=ptafp.Waveform("step", _step, lambda f, elapsed: f), pulsar_term=False)


@pytest.fixture(scope="module")
def likelihoods():
    return {kind: ptafp.Likelihood(PULSARS, NOISE, MODEL, kind) for kind in KINDS}


def random_values(names, rng):
    return {name: rng.uniform(0, 6) if "gamma" in name else rng.uniform(-17, -13.2) for name in names}


def dense_log_likelihood(values, kind, source=None, model=MODEL):
    """As the timing model's variance v grows, ln det of the covariance tends to ln det GᵀCG + parameters × ln v."""
    matrix = linalg.block_diag(*(dense.covariance(p, PULSARS, values, model) for p in PULSARS))
    if kind != "none":
        matrix += dense.cross_covariance(PULSARS, values, model.common_components)
    g = linalg.block_diag(*(dense.complement(p.design_matrix.toarray()) for p in PULSARS))
    residuals = g.T @ np.concatenate([p.residuals_s - (source.residuals_s(p) if source else 0) for p in PULSARS])
    projected, (toas, freedom) = g.T @ matrix @ g, g.shape
    log_det = np.linalg.slogdet(projected)[1] + (toas - freedom) * np.log(1e40) + toas * np.log(2 * np.pi)
    return -(residuals @ np.linalg.solve(projected, residuals) + log_det) / 2


@pytest.mark.parametrize("source", [None, BINARY, STEP], ids=["no source", "circular", "step"])
@pytest.mark.parametrize("kind", KINDS)
def test_matches_a_dense_solve(likelihoods, kind, source):
    likelihood, rng = likelihoods[kind], np.random.default_rng(0)
    for values in (NOISE, *(random_values(likelihood.parameters, rng) for _ in range(3))):
        expected = dense_log_likelihood(NOISE | values, kind, source)
        assert likelihood(values, source) == pytest.approx(expected, rel=0, abs=1e-7)
        assert source is None or abs(expected - likelihood(values)) > 1e-2


@pytest.mark.parametrize("kind", KINDS)
def test_fixed_parameters_are_not_asked_for_and_still_count(kind):
    """Fixed DM noise is part of the whitening, and so of the constant."""
    noise = NOISE | {f"{p.name}_dm_gp_{key}": value for p in PULSARS for key, value in [("log10_A", -13), ("gamma", 2)]}
    model = replace(MODEL, common_gamma=13 / 3, dm_components=4, dm_convention="enterprise")
    free, fixed = (ptafp.Likelihood(PULSARS, noise, replace(model, fixed=held), kind) for held in [(), ("dm_gp",)])
    assert len(free.parameters) == 17
    assert fixed.parameters == tuple(name for name in free.parameters if "dm_gp" not in name)
    values = {name: noise[name] for name in fixed.parameters}
    for source in (None, BINARY):
        assert fixed(values, source) == pytest.approx(free(noise, source), rel=0, abs=1e-7)
        assert abs(fixed(values, source) - dense_log_likelihood(NOISE, kind, source)) > 1


def test_white_noise_alone_has_no_parameter():
    model = ptafp.ModelOptions(red_components=0, ignore_noise=("*red_noise*", "gw_*"))
    likelihood = ptafp.Likelihood(PULSARS, NOISE, model)
    assert likelihood.parameters == ()
    for source in (None, BINARY):
        assert likelihood({}, source) == pytest.approx(dense_log_likelihood(NOISE, "none", source, model), abs=1e-7)


@given(st.floats(-10, -7), st.floats(-16, -12), st.sampled_from(KINDS))
def test_an_injected_source_is_subtracted_exactly(likelihoods, log10_frequency, log10_strain, kind):
    """The slowest and loudest are thousands of times the noise, and the timing model absorbs nearly all of them."""
    source = replace(BINARY, frequency_hz=10**log10_frequency, strain=10**log10_strain, chirp_mass_msun=1e8)
    injected = ptafp.Likelihood(ptafp.inject(PULSARS, source), NOISE, MODEL, kind)
    assert injected(NOISE, source) == pytest.approx(likelihoods[kind](NOISE), rel=0, abs=1e-7)


def test_a_source_that_the_timing_model_absorbs_loses_no_digits(likelihoods):
    source = replace(BINARY, frequency_hz=1e-11, strain=1e-11)
    expected = ptafp.Likelihood(ptafp.inject(PULSARS, replace(source, phase=source.phase + np.pi / 2)), NOISE, MODEL)
    assert np.abs(source.residuals_s(PULSARS[0])).max() > 1e-4
    assert likelihoods["none"](NOISE, source) == pytest.approx(expected(NOISE), rel=0, abs=1e-7)


def test_a_source_leaves_wideband_dms_alone():
    one, rng = PULSARS[0], np.random.default_rng(0)
    count, parameters = one.design_matrix.shape
    dm = WidebandDM(1e-3 * rng.standard_normal(count), np.full(count, 1e-3), np.zeros((count, parameters)))
    noise, model = builders.noise([one]), replace(MODEL, unit_efac=True)
    wide, narrow = (ptafp.Likelihood([pulsar], noise, model) for pulsar in (replace(one, dm=dm), one))
    of_dms = -(((dm.residuals / dm.errors) ** 2).sum() + np.log(2 * np.pi * dm.errors**2).sum()) / 2
    assert wide(noise, BINARY) == pytest.approx(narrow(noise, BINARY) + of_dms, rel=0, abs=1e-7)


def assert_matches_enterprise(monkeypatch, pulsars, noise, model, kind, tolerance):
    from enterprise.signals import parameter
    from enterprise_extensions import deterministic

    from tests import peer_models

    source = {
        "cos_gwtheta": np.sin(np.radians(BINARY.dec_deg)),
        "gwphi": np.radians(BINARY.ra_deg),
        "cos_inc": np.cos(BINARY.inclination),
        "log10_mc": np.log10(BINARY.chirp_mass_msun),
        "log10_fgw": np.log10(BINARY.frequency_hz),
        "log10_h": np.log10(BINARY.strain),
        "phase0": np.pi - 2 * BINARY.phase,
        "psi": BINARY.polarisation,
    }
    free = {key: parameter.Uniform(-100, 100)(key) for key in source}
    wave = deterministic.cw_delay(**free, psrTerm=True, p_dist=0, evolve=True, tref=BINARY.epoch_mjd * 86400)
    plain, distance = peer_models.as_enterprise, (BINARY.pulsar_distances_kpc, 1)
    monkeypatch.setattr(peer_models, "as_enterprise", lambda p: SimpleNamespace(**vars(plain(p)), pdist=distance))
    orf = None if kind == "none" else "hd"
    without = peer_models.pta(pulsars, noise, model, orf=orf)[1]
    with_source = peer_models.pta(pulsars, noise, model, deterministic.CWSignal(wave, psrTerm=True), orf)[1]

    ours, rng = ptafp.Likelihood(pulsars, noise, model, kind), np.random.default_rng(0)
    assert list(ours.parameters) == without.param_names
    for values in (random_values(ours.parameters, rng) for _ in range(4)):
        expected = [without.get_lnlikelihood(values), with_source.get_lnlikelihood(values | source)]
        np.testing.assert_allclose([ours(values), ours(values, BINARY)], expected, rtol=0, atol=tolerance)
        assert abs(expected[1] - expected[0]) > 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_matches_enterprise_with_ecorr(peers, monkeypatch, kind):
    assert_matches_enterprise(monkeypatch, PULSARS, NOISE, MODEL, kind, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_matches_enterprise_on_real_pulsars(peers, shared, monkeypatch, kind):
    names = ("B1855+09", "J1741+1351", "J1911+1347")
    pulsars = ptafp.read_pulsars(shared / "data/ng15/hdf5", ptafp.ReadOptions(pulsars=names))
    white = json.loads((shared / "data/ng15/noise/15yr_wn_dict.json").read_text())
    noise = {key: value for key, value in white.items() if key.startswith(names) and "red_noise" not in key}
    assert_matches_enterprise(monkeypatch, pulsars, noise, ptafp.ModelOptions(common_components=14), kind, 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pickled_copy_gives_the_same_values(likelihoods, kind):
    likelihoods[kind](NOISE)
    copy, values = pickle.loads(pickle.dumps(likelihoods[kind])), NOISE | {"gw_log10_A": -13.0}
    for source in (None, BINARY):
        assert copy(values, source) == pytest.approx(likelihoods[kind](values, source), rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({name: value for name, value in NOISE.items() if name != "gw_gamma"}, "lacks gw_gamma"),
        (NOISE | {"gw_log10A": -14}, "no parameter gw_log10A. Did you mean 'gw_log10_A'"),
        (NOISE | {"B1855+09_430_ASP_efac": 1.0}, "430_ASP_efac cannot change"),
        (NOISE | {"gw_log10_A": 2e-15}, "gw_log10_A reaches 2e-15"),
        (NOISE | {"gw_gamma": np.nan}, "gw_gamma must be a finite number"),
        (NOISE | {"gw_gamma": [1.0, 2.0]}, "one number for each parameter"),
        (np.zeros(10), "must map names to numbers"),
    ],
)
def test_bad_values_are_named(likelihoods, values, message):
    with pytest.raises(ptafp.InputError, match=message):
        likelihoods["none"](values)


def test_other_bad_input_is_named(likelihoods):
    with pytest.raises(ptafp.InputError, match=r"must be a ptafp\.Binary"):
        likelihoods["none"](NOISE, {"strain": 1e-14})
    with pytest.raises(ptafp.InputError, match="'none' or 'hellings-downs', not 'hd'"):
        ptafp.Likelihood(PULSARS, NOISE, MODEL, "hd")
    with pytest.raises(ptafp.InputError, match="needs a common process"):
        ptafp.Likelihood(PULSARS, NOISE, replace(MODEL, common_components=0), "hellings-downs")
    with pytest.raises(ptafp.InputError, match="gw_gamma cannot change"):
        ptafp.Likelihood(PULSARS, NOISE, replace(MODEL, common_gamma=4.33))(NOISE)


@pytest.mark.slow
def test_the_notebook_recovers_its_source(pytestconfig):
    notebook = nbformat.read(pytestconfig.rootpath / "notebooks/inject_and_sample.ipynb", 4)
    check = (
        "assert (np.abs(samples.mean(axis=0) - truth) < 4 * samples.std(axis=0))[:7].all()\n"
        "assert (samples.std(axis=0)[:2] < 0.1 * (high - low)[:2]).all()\n"
        "assert log_ratios['none'] > 20"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    assert "image/png" in str(NotebookClient(notebook).execute().cells)
