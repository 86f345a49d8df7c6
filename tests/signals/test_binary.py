"""A binary's residuals against the paper's equations, and what a user gets from `inject`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import ptafp
from ptafp.signals.population import isotropic_responses
from tests import builders, dense

PULSARS = builders.array(3, epochs=20, channels=1)
SUN_S, MPC_S = 4.925490947641267e-6, 3.085677581491367e22 / 299792458
BINARY = ptafp.Binary(
    frequency_hz=2e-8,
    chirp_mass_msun=3e9,
    ra_deg=100,
    dec_deg=-20,
    epoch_mjd=55000,
    distance_mpc=50,
    inclination=0.7,
    polarisation=0.4,
    phase=1.1,
    pulsar_distances_kpc=0.7,
)


@given(st.floats(0.1, 3), st.floats(0, 6), st.floats(0, 3), st.floats(0, 3), st.floats(0, 3))
def test_the_waveform_solves_the_papers_equations(theta, phi, inclination, psi, phase):
    place = {"ra_deg": np.degrees(phi), "dec_deg": 90 - np.degrees(theta)}
    binary = replace(BINARY, **place, inclination=inclination, polarisation=psi, phase=phase)
    mass, pulsar = 3e9 * SUN_S, PULSARS[0]

    def rates(_, state):
        return [96 / 5 * mass ** (5 / 3) * state[0] ** (11 / 3), state[0]]

    def term(end):
        solved = integrate.solve_ivp(rates, (0, end), [np.pi * 2e-8, 0], "DOP853", rtol=1e-12, atol=1e-24)
        omega, angle = solved.y[:, -1]
        a = np.sin(2 * (angle - phase)) * (1 + np.cos(inclination) ** 2)
        b = 2 * np.cos(2 * (angle - phase)) * np.cos(inclination)
        waves = np.array([-a * np.cos(2 * psi) - b * np.sin(2 * psi), -a * np.sin(2 * psi) + b * np.cos(2 * psi)])
        patterns = dense.antenna_patterns(pulsar.position, theta, phi)
        return mass ** (5 / 3) / (50 * MPC_S * omega ** (1 / 3)) * waves @ patterns

    towards = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    lag = 0.7e-3 * MPC_S * (1 - pulsar.position @ towards)
    expected = [term(time - lag) - term(time) for time in pulsar.toas_s[[0, -1]] - 55000 * 86400]
    np.testing.assert_allclose(binary.residuals_s(pulsar)[[0, -1]], expected, rtol=0, atol=1e-12)


@given(st.lists(st.floats(0.01, 0.99), min_size=5, max_size=5), st.floats(-7, 7))
def test_a_steady_source_has_the_amplitudes_that_the_populations_use(point, lag):
    right, left = 2 * np.pi * np.array(point[3:])
    binary = replace(
        BINARY,
        ra_deg=360 * point[0],
        dec_deg=np.degrees(np.arcsin(2 * point[1] - 1)),
        inclination=np.arccos(1 - 2 * point[2]),
        polarisation=(left - right) / 4,
        phase=-(left + right) / 4,
        strain=1e-14,
        distance_mpc=None,
        evolve=False,
    )
    pulsar = PULSARS[1]
    earth = isotropic_responses(np.array([point]), pulsar.position[None]).item() * 1e-14 / (2 * np.pi * 2e-8)
    phase = 2 * np.pi * 2e-8 * (pulsar.toas_s - 55000 * 86400)
    for changes, amplitude in (
        ({"pulsar_term": False}, earth),
        ({"pulsar_phases": {pulsar.name: lag}}, earth * (1 - np.exp(-1j * lag))),
    ):
        expected = amplitude.real * np.sin(phase) + amplitude.imag * np.cos(phase)
        np.testing.assert_allclose(replace(binary, **changes).residuals_s(pulsar), expected, rtol=0, atol=1e-17)


def test_a_strain_stands_for_its_distance():
    strain = 2 * (3e9 * SUN_S) ** (5 / 3) * (np.pi * 2e-8) ** (2 / 3) / (50 * MPC_S)
    by_strain = replace(BINARY, strain=strain, distance_mpc=None)
    np.testing.assert_allclose(by_strain.residuals_s(PULSARS[0]), BINARY.residuals_s(PULSARS[0]), rtol=1e-12)


def test_an_injection_makes_new_pulsars_each_at_its_distance():
    before = [pulsar.residuals_s.copy() for pulsar in PULSARS]
    assert PULSARS[0].name == "B1855+09"
    distances = {"J1857+0943": 0.5, PULSARS[1].name: 1.0, PULSARS[2].name: 2.0}
    injected = ptafp.inject(PULSARS, replace(BINARY, pulsar_distances_kpc=distances))
    for old, new, residuals, kpc in zip(PULSARS, injected, before, distances.values(), strict=True):
        np.testing.assert_array_equal(old.residuals_s, residuals)
        signal = replace(BINARY, pulsar_distances_kpc=kpc).residuals_s(old)
        np.testing.assert_array_equal(new.residuals_s, residuals + signal)
        assert "20 nHz is injected" in new.notes[-1]


def test_enterprise_objects_are_injected_too(peers):
    from tests import peer_models

    converted = ptafp.inject([peer_models.as_enterprise(PULSARS[0])], BINARY)[0]
    np.testing.assert_allclose(converted.residuals_s, ptafp.inject(PULSARS, BINARY)[0].residuals_s, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strain": 1e-14}, "either strain or distance_mpc"),
        ({"distance_mpc": None}, "either strain or distance_mpc"),
        ({"distance_mpc": None, "strain": -14}, "not as a logarithm"),
        ({"frequency_hz": 20}, "frequency_hz is 20.*in Hz"),
        ({"chirp_mass_msun": 9.5}, "not as a logarithm"),
        ({"inclination": 45}, "in radians"),
        ({"dec_deg": np.nan}, "dec_deg must be a finite number"),
        ({"epoch_mjd": 4.7e9}, "as an MJD"),
        ({"pulsar_distances_kpc": None}, "pulsar terms need pulsar_distances_kpc"),
        ({"pulsar_distances_kpc": {"B1855+09": 1}}, "must name J.* once, not 0 times"),
        ({"pulsar_distances_kpc": 1200}, "in kpc"),
        ({"waveform": "eccentric"}, "must be a ptafp.Waveform"),
        ({"parameters": {"eccentricity": 0.3}}, "'circular', parameters must hold nothing"),
        ({"frequency_hz": 4e-7, "chirp_mass_msun": 1e10, "epoch_mjd": 53000}, "merges within the data"),
        ({"waveform": ptafp.Waveform("flat", lambda time_s, *_: time_s, max)}, "must give 2 arrays"),
        ({"waveform": ptafp.Waveform("void", lambda time_s, *_: [time_s * np.nan] * 2, max)}, "is not finite"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ptafp.InputError, match=message):
        ptafp.inject(PULSARS, replace(BINARY, **changes))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"priors": {"phase": (0, 1)}}, "cannot call a parameter phase"),
        ({"priors": {"width_s": (2, 1)}}, "the lower one first"),
        ({"periodic": ("anomaly",)}, "without a prior"),
    ],
)
def test_a_bad_waveform_names_its_cause(given, message):
    with pytest.raises(ptafp.InputError, match=message):
        ptafp.Waveform("toy", max, max, **given)
