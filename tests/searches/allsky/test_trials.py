"""The outcome for data whose truth is known, with the search's own noise model and thresholds."""

import numpy as np
import pytest

from ptafp.searches.bayes.outcome import decide
from tests import builders
from tests.searches.allsky import plain, small
from tests.searches.bayes import arrays

PULSARS = arrays.quiet(12, 24)
DENSE = plain.Array(PULSARS, small.COMPONENTS, correlated=True)
VALUES = arrays.red_values(PULSARS, -14.3, 3.0) | {"gw_log10_A": -13.7, "gw_gamma": 13 / 3}
POSITIONS = np.array([pulsar.position for pulsar in PULSARS])
FREQUENCY_HZ = 1.5e-8
BAND_HZ = FREQUENCY_HZ + np.arange(-1, 2) / (4 * DENSE.span_s)


def searched(signal, snr, rng):
    signal = signal * snr / np.linalg.norm(DENSE.whitener(VALUES) @ signal)
    pulsars = builders.with_residuals(PULSARS, DENSE.split(DENSE.noise(VALUES, rng) + signal))
    return small.bayes(pulsars, BAND_HZ, VALUES, tolerance=1)


def sinusoid(amplitudes, rng):
    return amplitudes[DENSE.owner] * np.sin(2 * np.pi * FREQUENCY_HZ * DENSE.time_s + rng.uniform(0, 2 * np.pi))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amplitudes", "rival"),
    [(np.ones(12), "clock"), (POSITIONS @ [0.6, 0, 0.8], "ephemeris"), (np.eye(12)[4], "one pulsar, P4")],
)
def test_an_impostor_is_named(amplitudes, rival):
    rng = np.random.default_rng(0)
    finding = decide(searched(sinusoid(amplitudes, rng), 15, rng))
    assert finding.outcome == "artefact" and rival in finding.explanation


@pytest.mark.slow
def test_a_background_is_no_source():
    rng = np.random.default_rng(0)
    assert [decide(searched(sinusoid(np.ones(12), rng), 0, rng)).outcome for _ in range(3)] == ["none"] * 3


@pytest.mark.slow
def test_evolving_sources_are_found_and_their_limits_cover_them():
    rng, found, covered = np.random.default_rng(0), 0, 0
    for _ in range(4):
        signal = DENSE.binaries(FREQUENCY_HZ, (9.3, 9.7), small.WIDTH, 1, rng)[0][0]
        result = searched(signal, 15, rng)
        found += decide(result).outcome in ("source", "candidate")
        covered += result.strain_limit_background[1] > 15 / np.linalg.norm(DENSE.whitener(VALUES) @ signal)
    assert found >= 3 and covered >= 3
