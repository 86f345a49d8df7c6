"""The libstempo engine against the native one."""

from dataclasses import replace

import numpy as np
import pytest

import ptafp
from ptafp.calibration.simulation.native import NativeEngine
from ptafp.calibration.simulation.scenario import Scenario, SimulatedSource, source_residuals
from tests import builders

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("tempo2")]
TERMS = ("spin", "position", "proper_motion", "parallax", "orbit")
ROWS = [replace(row, orbital_period_days=9.7) for row in builders.rows(4, white_noise_us=0.01, terms=TERMS)]


def engine(rows=ROWS, folder=None):
    from ptafp.calibration.simulation.tempo2 import LibstempoEngine

    return LibstempoEngine(rows, 14, folder, "DE440")


@pytest.mark.parametrize("changes", [{}, {"evolve": False}, {"pulsar_term": False}])
def test_the_waveforms_agree(changes):
    source, theirs = SimulatedSource(2e-8, 2e9, 1.1, 4.0, 0.6, 0.4, 0.9, distance_mpc=20, **changes), engine()
    found = np.subtract(theirs.realise(Scenario(source=source), 20, 0), theirs.realise(Scenario(), None, 0))
    expected = np.array(source_residuals(source, ROWS, theirs.pulsars, 20))
    assert np.std(expected) > 1e-7
    assert np.std(found - expected) < 3e-10  # the resolution of a TOA in tempo2


def test_the_timing_models_absorb_the_same():
    model, frequencies = ptafp.ModelOptions(0, unit_efac=True), np.geomspace(2e-9, 2e-7, 25)
    arrays = [
        ptafp.prepare(e.pulsars, (), model, frequencies=frequencies).array for e in (engine(), NativeEngine(ROWS, 14))
    ]
    for theirs, ours in zip(*(array.pulsars for array in arrays), strict=True):
        assert theirs.dimensions == ours.dimensions
        np.testing.assert_allclose(
            (theirs.sinusoids**2).sum(axis=(1, 2)), (ours.sinusoids**2).sum(axis=(1, 2)), rtol=0.01
        )


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(),
        Scenario(red_noise=True, components=104),
        *(Scenario(False, kind, -13.5, 3.0, 104) for kind in ("uncorrelated", "hellings_downs")),
    ],
)
def test_the_noise_spectra_agree(scenario):
    """Second differences and a taper keep the steep spectrum from leaking."""
    spectra, correlations = [], []
    for each in (engine(), NativeEngine(ROWS, 14)):
        series = np.diff([each.realise(scenario, None, seed) for seed in range(100)], 2)
        power = np.abs(np.fft.rfft(series * np.hanning(series.shape[-1]))) ** 2
        spectra.append(power[..., 4:28].reshape(-1, 3, 8).mean(axis=(0, 2)))
        correlations.append(np.corrcoef(np.hstack(series)))
    np.testing.assert_allclose(*spectra, rtol=0.13)  # 3.5σ
    np.testing.assert_allclose(*correlations, atol=0.06)
    if scenario.common == "hellings_downs":
        assert np.abs(correlations[0] - np.eye(4)).max() > 0.12


def test_a_given_par_file_and_the_written_files(tmp_path):
    (tmp_path / "given.par").write_text(builders.PAR)
    theirs = engine([replace(ROWS[0], pulsar="J1234-0567", white_noise_us=1.0)], str(tmp_path))
    (residuals,) = theirs.realise(Scenario(red_noise=True), None, 0)
    (tmp_path / "out").mkdir()
    for name, text in theirs.files().items():
        (tmp_path / "out" / name).write_text(text)
    model, frequencies = ptafp.ModelOptions(0, unit_efac=True), [8e-9, 2e-8]
    direct = builders.two_fp(builders.with_residuals(theirs.pulsars, [residuals]), {}, model, frequencies)
    np.testing.assert_allclose(
        builders.two_fp(ptafp.read_pulsars(tmp_path / "out"), {}, model, frequencies), direct, rtol=0.02
    )


def test_through_the_workflow(workflow, tmp_path):
    workflow(
        tmp_path,
        "results/small/summaries/background.nc",
        "--configfile",
        "small",
        "--config",
        "simulation.engine=libstempo",
    )
    assert len(list(tmp_path.glob("results/small/simulations/background/0001/pulsars/*.tim"))) == 6
    known = ptafp.open_result(tmp_path / "results/small/summaries/background.nc").two_fp.sel(estimator="known noise")
    assert 6 < known.mean() < 24
