import numpy as np
import pytest
from scipy import linalg

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario, SimulatedSource, source_truth
from ptafp.common.sky import direction
from ptafp.signals.conventions import antenna_patterns
from tests import builders, dense
from tests.builders import MODEL


def test_fe_matches_a_dense_solve():
    pulsars = builders.array(4)
    noise, chain = builders.noise(pulsars), builders.chain(pulsars, rows=3)
    result = ptafp.sky_map(ptafp.prepare(pulsars, noise, MODEL, frequencies=[4e-9, 2e-8], chain=chain), [2e-8], nside=1)
    residuals, expected = np.concatenate([p.residuals_s for p in pulsars]), []
    for values in [noise, *(noise | dict(zip(chain.names, row, strict=True)) for row in chain.samples)]:
        inverse = linalg.block_diag(*dense.precisions(pulsars, values, MODEL))
        expected.append([])
        for theta, phi in np.radians([90 - result.dec_deg, result.ra_deg]).T:
            filters = [
                np.kron(dense.antenna_patterns(p.position, theta, phi), dense.waves(p.toas_s, [2e-8])) for p in pulsars
            ]
            expected[-1].append(dense.maximised(np.vstack(filters), inverse, residuals))
    np.testing.assert_allclose(result.two_fe_ml[0], expected[0], rtol=1e-8)
    np.testing.assert_allclose(result.two_fe_mean[0], np.mean(expected[1:], axis=0), rtol=1e-8)
    np.testing.assert_allclose(result.two_fe_std[0], np.std(expected[1:], axis=0), rtol=1e-5)


def test_fe_finds_a_loud_earth_term_source():
    engine = NativeEngine(builders.rows(20), 30)
    frequency_hz = 6 / engine.pulsars[0].span_s
    source = SimulatedSource(
        frequency_hz, theta=2.1, phi=4.0, inclination=0.7, snr=400, pulsar_term=False, evolve=False
    )
    scenario = Scenario(red_noise=True, components=10, source=source)
    distance_mpc = source_truth(scenario, engine.rows, engine.pulsars)["distance_mpc"]
    pulsars = builders.with_residuals(engine.pulsars, engine.realise(scenario, distance_mpc, 0))
    model = ptafp.ModelOptions(red_components=10, unit_efac=True)
    result = ptafp.sky_map(ptafp.prepare(pulsars, scenario.noise_values(engine.rows), model, frequencies=10), nside=32)
    assert result.map_frequency_hz.item() == pytest.approx(frequency_hz)
    found = direction(np.radians(90 - result.peak_dec_deg.item()), np.radians(result.peak_ra_deg.item()))
    assert np.degrees(np.arccos(found @ direction(2.1, 4.0))) < 2  # a pixel is 1.8° wide
    assert np.sqrt(result.peak_two_fe_mean.item()) == pytest.approx(400, rel=0.02)


def test_antenna_patterns_stay_finite_behind_a_pulsar():
    assert np.hypot(*antenna_patterns(direction(1.0, 2.0)[None], 1.0, 2.0)) == pytest.approx(1)
