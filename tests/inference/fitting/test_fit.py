"""The fit against a dense likelihood, and its intervals against the truth."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

import ptafp
from ptafp.inference.fitting.array import starting_terms
from ptafp.inference.fitting.maximise import start
from ptafp.inference.fitting.objective import Objective
from ptafp.noise.model import build_model
from tests import builders, dense
from tests.inference.fitting.simulated import RED, chromatic_covariance, drawn, truth, wideband

BARE = builders.pulsar(epochs=60, channels=4)
TRUTH = truth(BARE)
PULSAR, NAME = drawn(BARE, TRUTH, 0), BARE.name


def objective_of(pulsar, values, model=RED):
    whole = build_model([pulsar], [values], replace(model, unit_efac=True)).checked()
    objective = Objective(pulsar, starting_terms(pulsar, whole, ptafp.FitOptions()))
    return objective, start(objective)


def log_likelihood(pulsar, values, model=RED):
    objective, x = objective_of(pulsar, values, model)
    return objective(x).log_likelihood


def dense_log_likelihood(values):
    return dense.log_likelihood(PULSAR, dense.covariance(PULSAR, [PULSAR], values, RED))


@given(st.floats(0.3, 3), st.floats(-8, -5.5), st.floats(-8, -5.5), st.floats(-16, -12), st.floats(0, 6))
def test_the_likelihood_matches_a_dense_one(efac, equad, ecorr, log10_amplitude, gamma):
    values = truth(BARE, log10_amplitude, gamma)
    values |= {f"{NAME}_430_ASP_{k}": v for k, v in (("efac", efac), ("log10_t2equad", equad), ("log10_ecorr", ecorr))}
    found = log_likelihood(PULSAR, values) - log_likelihood(PULSAR, TRUTH)
    assert found == pytest.approx(dense_log_likelihood(values) - dense_log_likelihood(TRUTH), abs=1e-6)


def test_the_wideband_likelihood_matches_a_dense_one():
    pulsar, found, expected = wideband(PULSAR, 0, 1.5, 1e-4), [], []
    for efac, equad in ((1.0, -4.5), (1.7, -3.8)):
        found.append(log_likelihood(pulsar, TRUTH | {f"{NAME}_dmefac": efac, f"{NAME}_log10_dmequad": equad}))
        dm = np.diag(efac**2 * (pulsar.dm.errors**2 + 10 ** (2 * equad)) / 1e4)  # scaled, for the dense solve
        matrix = linalg.block_diag(dense.covariance(PULSAR, [PULSAR], TRUTH, RED), dm)
        g = dense.complement(np.vstack([pulsar.design_matrix.toarray(), pulsar.dm.design_matrix / 100]))
        projected, residuals = g.T @ matrix @ g, g.T @ np.append(pulsar.residuals_s, pulsar.dm.residuals / 100)
        expected.append(-0.5 * (residuals @ np.linalg.solve(projected, residuals) + np.linalg.slogdet(projected)[1]))
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-6)


@pytest.mark.parametrize("is_wideband", [False, True])
def test_the_gradient_matches_finite_differences_for_every_kind_of_term(is_wideband):
    more = {"all_log10_ecorr": -6.4, "low_log10_ecorr": -6.3, "n_earth": 3, "dm1yr_log10_Amp": -6.5, "dm1yr_phase": 1}
    more |= {"dmgauss_log10_Amp": -6.5, "dmgauss_epoch": 54000, "dmgauss_log10_sigma": 2, "log10_dmequad": -4}
    more |= {"dm_gp_log10_A": -13.5, "dm_gp_gamma": 2, "hf_noise_log10_A": -13.2, "gp_sw_log10_A": -6}
    more = {key: value for key, value in more.items() if is_wideband or key != "log10_dmequad"}
    model = replace(RED, dm_components=4, dm_convention="enterprise", selections={"low": "mhz<1000"})
    model = replace(model, components={"hf_noise": 14, "gp_sw": 3}, spectra={"hf_noise": "broken_powerlaw"})
    pulsar = wideband(PULSAR, 0, 1.5, 1e-4) if is_wideband else PULSAR
    objective, x = objective_of(pulsar, TRUTH | {f"{NAME}_{key}": value for key, value in more.items()}, model)
    gradient, _ = objective.derivatives(x, objective(x))
    steps = 1e-4 * np.eye(len(x))
    expected = [(objective(x + step).log_likelihood - objective(x - step).log_likelihood) / 2e-4 for step in steps]
    assert len(x) == 25 + 4 * is_wideband
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-6)


def test_a_power_laws_grid_matches_the_likelihood():
    objective, x = objective_of(PULSAR, TRUTH)
    found = objective.grid(x, objective(x), objective.terms.processes[0], 1.0)
    for row, column in ((0, 0), (350, 2), (400, 6)):
        expected = dense_log_likelihood(truth(BARE, found.axes[0][row], found.axes[1][column]))
        assert found.log_likelihood[row, column] - found.current == pytest.approx(
            expected - dense_log_likelihood(TRUTH), abs=1e-6
        )


@pytest.mark.slow
def test_no_search_of_the_dense_likelihood_does_better():
    fit = ptafp.fit_noise([PULSAR], model=RED).noise
    assert set(fit) - set(TRUTH) == {f"{NAME}_red_noise_components", f"{NAME}_red_noise_span_days"}
    best = optimize.minimize(lambda x: -dense_log_likelihood(dict(zip(TRUTH, x, strict=True))), list(TRUTH.values()))
    assert dense_log_likelihood(fit) == pytest.approx(-best.fun, abs=0.02)
    assert dense_log_likelihood(fit) > dense_log_likelihood(TRUTH)


def test_both_equad_conventions_give_one_model():
    fits = [ptafp.fit_noise([PULSAR], model=replace(RED, equad=name)).noise for name in ("t2equad", "tnequad")]
    assert f"{NAME}_430_ASP_log10_tnequad" in fits[1]
    assert dense_log_likelihood(fits[0]) == pytest.approx(dense_log_likelihood(fits[1]), abs=1e-8)


def test_enterprise_reads_the_dictionary(peers):
    from enterprise.signals import gp_signals, signal_base
    from enterprise_extensions import blocks

    from tests import peer_models

    signal = gp_signals.TimingModel(use_svd=True) + blocks.red_noise_block(components=10)
    signal += blocks.white_noise_block(vary=False, inc_ecorr=True, select="backend")
    theirs = peer_models.as_enterprise(PULSAR)
    theirs.backend_flags = theirs.backend_flags.astype(object)
    fit, found = json.loads(json.dumps(ptafp.fit_noise([PULSAR], model=RED).noise)), []
    for values in (fit, TRUTH):
        pta = signal_base.PTA([signal(theirs)])
        pta.set_default_params(values)
        found.append(pta.get_lnlikelihood(values) - dense_log_likelihood(values))
    assert found[0] == pytest.approx(found[1], abs=1e-6)


def coverage(fits, truths):
    """For each kind of parameter, whether each interval holds the truth."""
    held = {}
    for fit, values in zip(fits, truths, strict=True):
        for each in fit.estimates:
            kind = each.parameter.rpartition("_")[2]
            held.setdefault(kind, []).append(each.low <= values[each.parameter] <= each.high)
    return held


def assert_covers(held, confidence, at_least=False):
    for kind, hits in held.items():
        margin = 3 * np.sqrt(confidence * (1 - confidence) / len(hits))
        assert confidence - margin < np.mean(hits) < (2 if at_least else confidence + margin), kind


@pytest.mark.slow
@pytest.mark.parametrize(("log10_amplitude", "confidence"), [(-12.6, 0.9), (-12.6, 0.68), (-14.5, 0.9)])
def test_intervals_cover_the_truth_at_their_stated_rate(log10_amplitude, confidence):
    """Red noise too quiet to see gets intervals that reach its prior's end, and so cover more often."""
    pulsar = builders.pulsar(epochs=120, channels=4)
    values, options = truth(pulsar, log10_amplitude), ptafp.FitOptions(confidence=confidence)
    fits = [ptafp.fit_noise([drawn(pulsar, values, seed)], (), RED, options).pulsars[0] for seed in range(120)]
    assert all(fit.converged for fit in fits)
    held = coverage(fits, [values] * len(fits))
    assert set(held) == {"efac", "t2equad", "ecorr", "A", "gamma"}
    assert_covers(held, confidence, at_least=log10_amplitude < -14)


@pytest.mark.slow
def test_wideband_intervals_cover_the_truth():
    pulsar = builders.pulsar(epochs=300, channels=1)
    values = {key: value for key, value in truth(pulsar, -12.6).items() if "ecorr" not in key}
    for backend in pulsar.backends.names:
        values |= {f"{NAME}_{backend}_dmefac": 1.4, f"{NAME}_{backend}_log10_dmequad": -4.0}
    pulsars = [wideband(drawn(pulsar, values, seed), seed, 1.4, 1e-4) for seed in range(80)]
    held = coverage([ptafp.fit_noise([each], (), RED).pulsars[0] for each in pulsars], [values] * 80)
    assert set(held) == {"efac", "t2equad", "dmefac", "dmequad", "A", "gamma"}
    assert_covers(held, 0.9)


@pytest.mark.slow
def test_memory_grows_linearly_with_the_toas():
    peaks = []
    for epochs in (300, 3000):
        pulsar = builders.pulsar(epochs=epochs, channels=20)
        tracemalloc.start()
        ptafp.fit_noise([pulsar], model=RED)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert 7 < peaks[1] / peaks[0] < 11


def test_a_common_process_and_a_fixed_one_are_held_if_they_have_values():
    model = replace(RED, common_components=4, dm_components=4, dm_convention="enterprise", fixed=("dm_gp",))
    values = {"gw_log10_A": -13.5, "gw_gamma": 4.0, f"{NAME}_dm_gp_log10_A": -14.0, f"{NAME}_dm_gp_gamma": 2.0}
    assert values.items() <= ptafp.fit_noise([PULSAR], values, model).noise.items()
    free = {each.parameter for each in ptafp.fit_noise([PULSAR], (), model).pulsars[0].estimates}
    assert free == {*TRUTH, f"{NAME}_dm_gp_log10_A", f"{NAME}_dm_gp_gamma"}


def test_an_event_is_fitted_from_its_first_values():
    age = (PULSAR.toas_s / 86400 - 54500) / 150
    pulsar = replace(
        PULSAR, residuals_s=PULSAR.residuals_s + 3e-6 * np.exp(-(age**2) / 2) * (1400 / BARE.radio_mhz) ** 2
    )
    first = {f"{NAME}_dmgauss_{k}": v for k, v in (("log10_Amp", -6), ("epoch", 54400), ("log10_sigma", 2))}
    fit = ptafp.fit_noise([pulsar], first, RED).noise
    assert [fit[key] for key in first] == pytest.approx([np.log10(3e-6), 54500, np.log10(150)], abs=0.06, rel=3e-4)


TRIED = ptafp.FitOptions(try_terms=("red_noise", "dm_gp", "chrom_gp", "group_noise", "n_earth", "dm1yr", "day_ecorr"))
CHOOSING = replace(RED, chromatic_index=4, dm_components=10, chromatic_components=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log10_amplitude", "index", "expected"),
    [(-19, None, set()), (-12.6, None, {"red_noise"}), (-12.6, 2, {"red_noise", "dm_gp"}), (-19, 4, {"chrom_gp"})],
)
def test_the_terms_that_are_there_are_kept_and_the_dictionary_needs_no_options(log10_amplitude, index, expected):
    extra = chromatic_covariance(BARE, -12.8 - index / 5, index) if index else 0
    pulsar = drawn(BARE, truth(BARE, log10_amplitude), 1, extra)
    fit = ptafp.fit_noise([pulsar], (), CHOOSING, TRIED)
    assert {each.term for each in fit.pulsars[0].tried if each.kept} == expected
    assert len(fit.pulsars[0].tried) == 8
    for model in (ptafp.ModelOptions(), CHOOSING):
        assert {
            process.kind for process in ptafp.prepare([pulsar], fit.noise, model).array.model.processes[NAME]
        } == expected
        assert log_likelihood(pulsar, fit.noise, model) == pytest.approx(fit.pulsars[0].log_likelihood, abs=1e-6)


def test_the_evidence_is_near_that_of_quadrature():
    """Loud red noise leaves the white noise well determined, so holding it at each model's best loses little."""
    pulsar = drawn(BARE, truth(BARE, -12.9, 4.0), 2)
    having = ptafp.fit_noise([pulsar], (), RED, ptafp.FitOptions(try_terms=("red_noise",), min_log_bayes_factor=-99))
    lacking = ptafp.fit_noise([pulsar], (), replace(RED, red_components=0)).noise
    white, basis = (
        dense.white_covariance(pulsar, having.noise),
        dense.waves(pulsar.toas_s, np.arange(1, 11) / BARE.span_s),
    )
    weighted = basis.T @ dense.precision(white, pulsar.design_matrix.toarray())
    gains = []
    for amplitude in np.arange(-19.95, -11, 0.1):
        for gamma in np.arange(0.1, 7, 0.2):
            root = dense.red_factor(np.zeros(1), {"x_log10_A": amplitude, "x_gamma": gamma}, "x", 10, BARE.span_s)
            root = root[0, 1::2].repeat(2)
            matrix, vector = (
                np.eye(20) + root * (weighted @ basis) * root[:, None],
                root * (weighted @ pulsar.residuals_s),
            )
            gains.append((vector @ np.linalg.solve(matrix, vector) - np.linalg.slogdet(matrix)[1]) / 2)
    expected = np.logaddexp.reduce(gains) - np.log(len(gains))
    expected += dense.log_likelihood(pulsar, white) - dense.log_likelihood(
        pulsar, dense.white_covariance(pulsar, lacking)
    )
    assert having.pulsars[0].tried[0].log_bayes_factor == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"try_terms": ("dm_pg",)}, "Did you mean 'dm_gp'"),
        ({"try_terms": ("gw",)}, "one pulsar at a time"),
        ({"terms": ("dmexp",)}, "No pulsar can have dmexp"),
        ({"terms": ("band_noise_nowhere",)}, "No pulsar can have"),
        ({"terms": ("dm_gp",), "try_terms": ("dm_gp",)}, "in both"),
        ({"priors": {"red_noise_gama": (0, 1)}}, "no prior named"),
    ],
)
def test_terms_that_cannot_be_fitted_are_refused(options, message):
    with pytest.raises(ptafp.InputError, match=message):
        ptafp.fit_noise([PULSAR], (), RED, ptafp.FitOptions(**options))


@pytest.mark.slow
def test_the_15_year_fit_is_as_likely_as_the_published_dictionary(shared):
    release = shared / "data/ng15"
    pulsars = ptafp.read_pulsars(release / "hdf5", ptafp.ReadOptions(("B1855+09", "J1741+1351", "J1903+0327")))
    white = json.loads((release / "noise/15yr_wn_dict.json").read_text())
    published = white | json.loads((release / "noise/optstat_ml_gamma4p33.json").read_text())
    common = {key: published[key] for key in published if key.startswith("gw")} | {"gw_gamma": 13 / 3}
    model = ptafp.ModelOptions(common_components=14)
    for pulsar in pulsars:
        fit = ptafp.fit_noise([pulsar], common, model).pulsars[0]
        assert fit.log_likelihood > log_likelihood(pulsar, published | common, model)
