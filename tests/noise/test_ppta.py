"""The PPTA's released dictionaries, under `preset="ppta_dr3"`."""

import json

import numpy as np
import pytest

import ptafp
from ptafp.data.download import git_blob_sha1, read_manifest
from ptafp.likelihood.lanes import LaneSolver
from ptafp.pipeline.config import load_config

DAY = 86400


def test_the_manifest_and_the_config_name_the_releases_files(shared, pytestconfig):
    manifest = read_manifest(pytestconfig.rootpath / "data/releases/ppta_dr3.csv")
    folder = shared / "data/ppta_dr3"
    assert {str(remote.file) for remote in manifest} == {str(path.relative_to(folder)) for path in folder.glob("*/*")}
    assert all(git_blob_sha1((folder / remote.file).read_bytes()) == remote.git_blob_sha1 for remote in manifest)
    names = [path.rpartition("/")[2] for path in load_config({}).datasets["ppta_dr3"].noise]
    assert names == sorted(path.name for path in (folder / "noise").iterdir())


def enterprise_model(theirs):
    """What Reardon et al. (2023) give J1939+2134, whose terms are of the most kinds for its few TOAs."""
    from enterprise.signals import deterministic_signals, gp_bases, gp_priors, gp_signals, parameter, signal_base
    from enterprise.signals import white_signals as white
    from enterprise.signals.selections import Selection, by_backend
    from enterprise_extensions.chromatic import solar_wind

    def count(days):
        return int(np.ptp(theirs.toas) / (days * DAY))

    def eras(backend_flags):
        is_new = np.char.find(backend_flags, "UWL") >= 0
        return {"dr2": ~is_new, "uwl": is_new}

    def bands(freqs, backend_flags):
        edges = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032)}
        pairs = [(band, era) for band in edges.items() for era in eras(backend_flags).items()]
        masks = {
            name + "_uwl" * (era == "uwl"): (freqs > low) & (freqs < high) & mask
            for (name, (low, high)), (era, mask) in pairs
        }
        return {name: mask for name, mask in masks.items() if mask.any()}

    held, backends = parameter.Constant(), Selection(by_backend)
    spectrum = gp_priors.powerlaw(log10_A=parameter.Uniform(-20, 1), gamma=parameter.Uniform(-4, 7))
    low = Selection(lambda freqs: {"low": freqs <= 960})
    signal = (
        gp_signals.TimingModel(use_svd=True)
        + white.MeasurementNoise(efac=held, selection=backends)
        + white.TNEquadNoise(log10_tnequad=held, selection=backends)
        + gp_signals.EcorrBasisModel(held, selection=Selection(bands))
        + gp_signals.EcorrBasisModel(held, selection=Selection(eras), name="basis_ecorr_all")
        + gp_signals.FourierBasisGP(spectrum, components=count(240))
        + gp_signals.FourierBasisGP(spectrum, components=count(60), selection=low, name="band_noise")
        + gp_signals.BasisGP(spectrum, gp_bases.createfourierdesignmatrix_dm(nmodes=count(60)), name="dm_gp")
        + gp_signals.BasisGP(spectrum, gp_bases.createfourierdesignmatrix_chromatic(nmodes=count(240)), name="chrom_gp")
        + gp_signals.BasisGP(spectrum, solar_wind.createfourierdesignmatrix_solar_dm(nmodes=count(60)), name="gp_sw")
        + deterministic_signals.Deterministic(solar_wind.solar_wind(n_earth=parameter.Uniform(0, 20)("n_earth")))
    )
    return signal_base.PTA([signal(theirs)])


@pytest.mark.slow
def test_a_released_model_has_enterprises_likelihood(shared, peers):
    from tests import peer_models

    release = shared / "data/ppta_dr3"
    reading = ptafp.ReadOptions(("J1939+2134",), ephemeris="DE440", clock_dir=str(shared / "data/clock"))
    (pulsar,) = ptafp.read_pulsars([release / "par", release / "tim"], reading)
    (file,) = (release / "noise").glob("J1939+2134*")
    array = ptafp.prepare([pulsar], file, ptafp.ModelOptions(preset="ppta_dr3"), frequencies=1).array
    pta, values = enterprise_model(peer_models.as_enterprise(pulsar)), json.loads(file.read_text())
    pta.set_default_params(values)
    assert set(pta.param_names) == {*array.model.parameters, "n_earth"}
    given = np.array([values[name] for name in array.model.parameters])
    points = given + np.random.default_rng(0).normal(0, 0.1, (4, len(given)))
    found = [LaneSolver(array).log_likelihoods(point).sum() for point in points]
    expected = [pta.get_lnlikelihood(values | dict(zip(array.model.parameters, x, strict=True))) for x in points]
    np.testing.assert_allclose(np.diff(found), np.diff(expected), rtol=0, atol=1e-6)
