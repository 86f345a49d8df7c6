"""With the noise held fixed, the sensitivity is that of hasasia (Hazboun, Romano & Smith 2019) on the same array."""

import numpy as np
import pytest
from scipy import optimize, stats

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario
from tests import builders, dense

pytestmark = pytest.mark.slow
FREQUENCIES = np.array([4e-9, 8e-9, 2e-8, 5e-8])
ROWS = builders.rows(30, log10_amplitude=-13.8)
PULSARS = NativeEngine(ROWS, 30).pulsars
NOISE = Scenario(red_noise=True).noise_values(ROWS)
SEARCH = ptafp.prepare(
    PULSARS, NOISE, ptafp.ModelOptions(red_components=20, unit_efac=True, fixed=("red_noise",)), frequencies=FREQUENCIES
)


@pytest.fixture(scope="module")
def squared_snrs():
    """(frequencies, sources) at h₀ = 1. hasasia gives each pulsar its mean pulsar term, which doubles the power."""
    sensitivity = pytest.importorskip("hasasia.sensitivity")
    skymap = pytest.importorskip("hasasia.skymap")
    origin, span = dense.interval(PULSARS)
    spectra = []
    for row, pulsar in zip(ROWS, PULSARS, strict=True):
        red = dense.red_factor(pulsar.toas_s - origin, NOISE, f"{row.pulsar}_red_noise", 20, span)
        theirs = sensitivity.Pulsar(
            pulsar.toas_s,
            pulsar.errors_s,
            phi=np.radians(row.ra_deg),
            theta=np.radians(90 - row.dec_deg),
            designmatrix=pulsar.design_matrix.toarray(),
            N=np.diag(pulsar.errors_s**2) + red @ red.T,
        )
        spectra.append(sensitivity.Spectrum(theirs, freqs=FREQUENCIES))
    rng = np.random.default_rng(0)
    sky = skymap.SkySensitivity(spectra, np.arccos(rng.uniform(-1, 1, 300)), rng.uniform(0, 2 * np.pi, 300))
    inclinations, polarisations = np.arccos((np.arange(20) + 0.5) / 20), np.pi * np.arange(4) / 8
    response = sky.sky_response_full(inclinations, polarisations).reshape(len(PULSARS), -1)
    by_source = (sky.T_I[:, None] / sky.SnI).T @ response
    # Its h₊ is h₀ (1 + cos² ι) / 2 and ours is h₀ (1 + cos² ι), so its h₀ is twice ours for the same binary.
    mean = sensitivity.DeterSensitivityCurve(spectra, pulsar_term=True).SNR(2.0) ** 2
    return by_source / by_source.mean(axis=1, keepdims=True) * mean[:, None]


def strains(squared_snrs, false_alarm, detection):
    threshold = stats.chi2.isf(false_alarm, 60)

    def shortfall(log10_strain, own):
        return stats.ncx2.sf(threshold, 60, own[::7] * 100**log10_strain).mean() - detection

    return [10 ** optimize.brentq(shortfall, -16, -12.5, args=(own,), xtol=1e-3) for own in squared_snrs]


def test_the_sensitivity_of_the_limits(squared_snrs):
    result = ptafp.upper_limits(SEARCH)
    np.testing.assert_allclose(result.sensitivity_strain_fixed_noise, strains(squared_snrs, 1e-4, 0.95), rtol=0.1)


def test_the_sensitivity_of_a_campaign(squared_snrs):
    result = ptafp.injection_campaign(SEARCH, realisations=1000, bayes_realisations=0, false_alarm=0.05, nside=1)
    np.testing.assert_allclose(result.sensitivity_strain, strains(squared_snrs, 0.05, 0.95), rtol=0.1)
