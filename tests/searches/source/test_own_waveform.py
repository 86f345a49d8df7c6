"""A waveform from outside the package is defined, injected and fitted in this one file, with public names alone."""

from dataclasses import replace

import numpy as np
import pytest

import ptafp

YEAR_S = 365.25 * 86400
FIRST_MJD, WIDTH_YEARS, FREQUENCY_HZ = 53000, 2.0, 2e-8


def burst(time_s, frequency_hz, chirp_mass_msun, width_years):
    """A sine-Gaussian that peaks five years after the epoch. Its pulsar terms have long passed."""
    envelope = np.exp(-(((time_s / YEAR_S - 5) / width_years) ** 2))
    phase = 2 * np.pi * frequency_hz * time_s
    return envelope * np.cos(phase), envelope * np.sin(phase)


def highest_hz(frequency_hz, elapsed, width_years):
    return frequency_hz + 1 / (width_years * YEAR_S)


BURST = ptafp.Waveform("burst", burst, highest_hz, priors={"width_years": (1.0, 5.0)})
BINARY = ptafp.Binary(
    frequency_hz=FREQUENCY_HZ,
    chirp_mass_msun=1e9,
    ra_deg=120,
    dec_deg=25,
    epoch_mjd=FIRST_MJD,
    strain=3e-13,
    inclination=0.9,
    pulsar_distances_kpc=1.0,
    waveform=BURST,
    parameters={"width_years": WIDTH_YEARS},
)
MODEL = ptafp.ModelOptions(red_components=0, unit_efac=True)
SAMPLING = {"distances": "broad", "runs": 2, "particles": 32, "ess": 50}


def white_pulsars(seed=0):
    """Six pulsars of 300 ns over ten years, with a spin fit."""
    rng, mjd = np.random.default_rng(seed), FIRST_MJD + np.linspace(0, 3652.5, 60)
    positions = rng.standard_normal((6, 3))
    spin, errors_s = np.vander(np.linspace(-1, 1, len(mjd)), 3), np.full(len(mjd), 3e-7)
    return [
        ptafp.Pulsar(f"P{i}", mjd * 86400, rng.normal(0, errors_s), errors_s, 1400 + 0 * mjd, spin, position)
        for i, position in enumerate(positions / np.linalg.norm(positions, axis=1, keepdims=True))
    ]


def test_a_burst_is_injected_and_its_width_is_recovered(tmp_path):
    pulsars = ptafp.inject(white_pulsars(), BINARY)
    options = ptafp.SourceOptions(frequency_range=(1.5e-8, 2.5e-8), **SAMPLING)
    result = ptafp.measure_source(pulsars, (), MODEL, options, waveform=BURST, out=tmp_path)
    assert result.attrs["converged"] and result.attrs["waveform"] == "burst"
    assert result.attrs["log_bayes_factor"] > 50
    for name, truth in (("width_years", WIDTH_YEARS), ("frequency_hz", FREQUENCY_HZ)):
        samples = result.samples.sel(parameter=name).values
        assert abs(samples.mean() - truth) < 4 * samples.std() < 0.3 * truth
    assert "width_years" in (tmp_path / "source_chain/pars.txt").read_text().split()
    rest = np.concatenate([pulsar.residuals_s for pulsar in ptafp.subtract_source(pulsars, result)])
    assert rest.std() == pytest.approx(3e-7, rel=0.15)


def test_a_target_is_searched_with_it_too(tmp_path):
    """A target's epoch is the last TOA, so this burst peaks five years before its epoch."""
    earlier = replace(BURST, waves=lambda time_s, *others, **width: burst(time_s + 10 * YEAR_S, *others, **width))
    binary = replace(BINARY, strain=None, distance_mpc=1.0)
    (tmp_path / "targets.csv").write_text("name,ra_deg,dec_deg,distance_mpc,frequency_hz\nA,120,25,1,2e-8\n")
    options = ptafp.TargetedOptions(targets=tmp_path / "targets.csv", **SAMPLING)
    result = ptafp.search_targets(ptafp.inject(white_pulsars(), binary), (), MODEL, options, waveform=earlier)
    assert result.log_bayes_factor.item() > 50
    assert 0.9e9 < result.chirp_mass_limit_msun.item() < 1.4e9
