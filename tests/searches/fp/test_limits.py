"""Injections here are waveforms in the time domain, analysed with dense matrices and with the noise held fixed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ptafp
from ptafp.calibration.limits import strain_for
from ptafp.signals.conventions import distance_mpc
from tests import builders, dense
from tests.builders import MODEL

FREQUENCY, TRIALS = 1.3e-8, 3000
PULSARS = builders.array(6, channels=2)
NOISE = builders.noise(PULSARS)


def steady_sources(time_s, position, pulsar_kpc, theta, phi, inclination, polarisation, phase):
    """(times, sources): the pulsar term less the Earth term, for a chirp mass of 1e9 solar masses at 1 Mpc."""
    kpc_s, omega = 1.0292712505e11, np.pi * FREQUENCY
    size_s = (1e9 * 4.925490947e-6) ** (5 / 3) / (1e3 * kpc_s * omega ** (1 / 3))
    towards = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    plus, cross = np.transpose([dense.antenna_patterns(position, *place) for place in zip(theta, phi, strict=True)])

    def term(at_s):
        first = -np.sin(2 * (omega * at_s - phase)) * (1 + np.cos(inclination) ** 2)
        second = 2 * np.cos(2 * (omega * at_s - phase)) * np.cos(inclination)
        c, s = np.cos(2 * polarisation), np.sin(2 * polarisation)
        return size_s * (plus * (first * c - second * s) + cross * (first * s + second * c))

    return term(time_s - pulsar_kpc * kpc_s * (1 - position @ towards)) - term(time_s)


@pytest.fixture(scope="module")
def experiment():
    """A function from a distance to the 2Fp of many random sources in random noise, and one such signal."""
    rng, origin = np.random.default_rng(1), dense.interval(PULSARS)[0]
    a, b, c, d, e = rng.uniform(-1, 1, (TRIALS, 5)).T
    angles = np.arccos(a), np.pi * b, np.arccos(c), np.pi * d, np.pi * e
    signals, noises = [], []
    for pulsar, inverse in zip(PULSARS, dense.precisions(PULSARS, NOISE, MODEL), strict=True):
        filters = dense.waves(pulsar.toas_s, [FREQUENCY])
        whitened = np.linalg.solve(np.linalg.cholesky(filters.T @ inverse @ filters), filters.T @ inverse)
        waveforms = steady_sources(pulsar.toas_s[:, None] - origin, pulsar.position, rng.uniform(1, 2, TRIALS), *angles)
        factor = np.linalg.cholesky(dense.covariance(pulsar, PULSARS, NOISE, MODEL))
        signals.append(whitened @ waveforms)
        noises.append(whitened @ factor @ rng.standard_normal((len(factor), TRIALS)))
    return lambda distance: ((np.vstack(noises) + np.vstack(signals) / distance) ** 2).sum(axis=0)


def limits(pulsars, **options):
    search = ptafp.prepare(pulsars, NOISE, replace(MODEL, fixed=("red_noise", "gw")), frequencies=[FREQUENCY])
    return ptafp.upper_limits(search, injections=20_000, **options).squeeze(), ptafp.scan(search).two_fp_ml.item()


def test_a_source_at_the_limit_is_louder_than_the_data_as_often_as_stated(experiment):
    loud = [replace(p, residuals_s=p.residuals_s + 1e-6 * np.sin(2 * np.pi * FREQUENCY * p.toas_s)) for p in PULSARS]
    result, observed = limits(loud)
    assert observed > 20 and result.floored_share == 0
    assert (experiment(result.distance_limit_mpc.item()) > observed).mean() == pytest.approx(0.95, abs=0.013)


def test_a_downward_fluctuation_is_held_at_the_null_median(experiment):
    result, observed = limits([replace(p, residuals_s=0.01 * p.residuals_s) for p in PULSARS], confidence=0.9)
    assert observed < 1 and result.floored_share == 1
    assert (experiment(result.distance_limit_mpc.item()) > stats.chi2.median(12)).mean() == pytest.approx(
        0.9, abs=0.017
    )


def test_the_sensitivity_curve_has_its_detection_rate(experiment):
    result, _ = limits(PULSARS, false_alarm=1e-3, detection=0.7)
    two_fp = experiment(distance_mpc(result.sensitivity_strain.item(), FREQUENCY, 1e9))
    assert (two_fp > stats.chi2.isf(1e-3, 12)).mean() == pytest.approx(0.7, abs=0.027)


@pytest.mark.slow
def test_limits_cover_the_true_strain(experiment):
    """The limit rises with 2Fp, so it covers a source whenever its 2Fp passes the value at which they are equal."""
    from ptafp.calibration.limits import _inject
    from ptafp.signals.population import random_amplitudes

    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=[FREQUENCY])
    sources = random_amplitudes(search.array.positions, 4000, np.random.default_rng(0))
    power = _inject(search, search.draws.values, sources)[0][:, 0]
    grid = np.geomspace(stats.chi2.median(12), 2000, 40)
    curve = np.array([strain_for(0.95, power, two_fp, 12) for two_fp in grid])
    for true_strain, coverage in ((2 * curve[0], 0.95), (0.5 * curve[0], 1.0)):
        found = np.interp(experiment(distance_mpc(true_strain, FREQUENCY, 1e9)), grid, curve)
        assert (found >= true_strain).mean() == pytest.approx(coverage, abs=0.016)


def test_a_strain_and_its_distance():
    # 2 (G M / c³)^(5/3) (π f)^(2/3) c / d, worked by hand for 1e9 solar masses at 10 nHz and 100 Mpc
    assert distance_mpc(2.7590e-15, 1e-8, 1e9) == pytest.approx(100, rel=1e-3)


def test_an_invisible_frequency_has_no_limit():
    search = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=[1 / builders.YEAR])
    assert ptafp.upper_limits(search).strain_limit.item() == np.inf


@pytest.mark.slow
def test_free_noise_raises_the_strains_and_keeps_those_of_fixed_noise_under_their_own_names():
    held = limits(PULSARS, false_alarm=0.01)[0]
    search = ptafp.prepare(PULSARS, NOISE, replace(MODEL, common_gamma=13 / 3), frequencies=[FREQUENCY])
    free = ptafp.upper_limits(search, injections=20_000, false_alarm=0.01).squeeze()
    for name in ("strain_limit", "distance_limit_mpc", "sensitivity_strain", "floored_share"):
        np.testing.assert_allclose([free[f"{name}_fixed_noise"], free[f"{name}_fixed_noise_ml"]], held[name].item())
        np.testing.assert_allclose(free[f"{name}_ml"], free[name])  # there is no chain
    assert free.sensitivity_strain > 2 * held.sensitivity_strain and free.strain_limit > 1.1 * held.strain_limit
    assert 0 < free.strain_limit_error < 0.2 * free.strain_limit
