"""The public releases, against independent reference values."""

from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pint.observatory import bipm_default
from scipy import linalg, special, stats

import ptafp
from ptafp.data.download import git_blob_sha1, read_manifest
from ptafp.data.timing import after_fit
from ptafp.likelihood.lanes import LaneSolver
from ptafp.searches.draws import choose_draws
from ptafp.searches.search import Search
from tests import dense
from tests.ephemeris import in_the_chains_ephemeris

SIX = ("B1855+09", "J1640+2224", "J1741+1351", "J1903+0327", "J1911+1347", "J2043+1711")
TWELVE = ptafp.ModelOptions(common_components=5, common_gamma=13 / 3)


pytestmark = pytest.mark.slow


def offline(shared, **more):
    return ptafp.ReadOptions(ephemeris="DE440", clock_dir=str(shared / "data/clock"), **more)


def twelve_year_noise(shared):
    return [
        shared / "data/ng12p5/noise" / name
        for name in ("channelized_12p5yr_v3_full_noisedict.json", "12p5yr_maxlike.json")
    ]


def test_the_12_year_data_with_the_published_chain_and_with_our_own(shared, tmp_path):
    release, reference = shared / "data/ng12p5", pd.read_csv(shared / "reference/ng12p5.csv")
    pulsars = ptafp.read_pulsars(release / "narrowband", ptafp.ReadOptions(exclude=("J1946+3417", "J2322+2057")))
    # The reference gave this pulsar's Shapiro delay PINT's seven harmonics, where tempo's fit had four.
    (par,), (table,) = ((release / "narrowband").rglob(f"J1853+1303*.{suffix}") for suffix in ("par", "res"))
    (tmp_path / par.name).write_text(par.read_text() + "NHARM 7\n")
    (as_reference,) = ptafp.read_pulsars([tmp_path / par.name, table])
    pulsars = [as_reference if pulsar.name == as_reference.name else pulsar for pulsar in pulsars]
    search = ptafp.prepare(pulsars, twelve_year_noise(shared), TWELVE, chain=release / "chain")
    result = ptafp.scan(search)
    np.testing.assert_allclose(result.frequency_hz, reference.frequency_hz, rtol=1e-6)
    np.testing.assert_allclose(result.two_fp_ml, reference.two_fp_ml, rtol=0.005)
    # The reference has 1,027 draws, and rests on a point estimate that differs by up to 0.5%.
    assert (np.abs(result.two_fp_mean - reference.two_fp_mean.values) < 3 * reference.two_fp_std.values / 32).all()
    np.testing.assert_allclose(result.two_fp_std, reference.two_fp_std, rtol=0.1)
    assert sorted((result.frequency_hz[np.argsort(result.two_fp_mean.values)[-2:]] * 1e9).values.round(1)) == [
        31.9,
        51.5,
    ]

    def sample(data, folder):
        options = ptafp.SamplerOptions(ess_common=1500, priors={"gw_log10_A": (-18, -14)})
        chain = ptafp.sample(data, tmp_path / folder, twelve_year_noise(shared), TWELVE, options)
        return chain, [chain.diagnostics["parameters"]["gw_log10_A"][key] for key in ("q05", "median", "q95")]

    chain, quantiles = sample(pulsars, "tables")
    assert quantiles == pytest.approx(amplitude_by_quadrature(search), abs=0.02)
    # The published chain is in another ephemeris, which moves the amplitude and the four lowest bins:
    # see docs/real-data.md.
    own = ptafp.scan(Search(search.array, choose_draws(search.array, chain, 4000, 0)))
    np.testing.assert_allclose(own.two_fp_mean[4:], reference.two_fp_mean[4:], atol=2)
    stored = ptafp.read_chain(release / "chain").log_likelihood()
    shifted = in_the_chains_ephemeris(pulsars, twelve_year_noise(shared), TWELVE, search.draws.values[::8], stored[::8])
    assert sample(shifted, "shifted")[1] == pytest.approx([-14.85, -14.70, -14.56], abs=0.03)


def amplitude_by_quadrature(search):
    """Its 5%, 50% and 95% points. Given the amplitude, each pulsar's own noise is integrated out separately."""
    likelihood, edges = LaneSolver(search.array), np.linspace(-15.3, -14.3, 21)
    own = [(gamma, size) for gamma in np.arange(0.25, 7, 0.5) for size in np.arange(-19.9, -11, 0.2)]
    log_mass = []
    for amplitude in (edges[1:] + edges[:-1]) / 2:
        terms = [likelihood.log_likelihoods(np.array([*pair * 45, 13 / 3, amplitude])) for pair in own]
        log_mass.append(special.logsumexp(terms, axis=0).sum())
    return np.interp([0.05, 0.5, 0.95], np.append(0, special.softmax(log_mass).cumsum()), edges)


def test_the_15_year_data_through_the_command(shared, command, tmp_path):
    release = shared / "data/ng15"
    noise = [
        "--noise",
        release / "noise/15yr_wn_dict.json",
        "--noise",
        release / "noise/optstat_ml_gamma4p33.json",
    ]
    status, _ = command(
        "scan", release / "hdf5", "--out", "out", *noise, "--common-components", 14, "--common-gamma", "13/3"
    )
    assert status == 0
    reference = pd.read_csv(shared / "reference/ng15_60_pulsars.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/summary.csv")[reference.columns], reference, rtol=1e-9)


def test_the_tim_and_table_routes_agree(shared):
    """J2043+1711 also has TOAs at the edge of a DMX window on a day with a leap second."""
    searches = [
        ptafp.prepare(
            ptafp.read_pulsars(shared / "data/ng12p5/narrowband", options),
            twelve_year_noise(shared),
            TWELVE,
            frequencies=np.arange(1, 31) * 2.453525e-9,
        )
        for options in (ptafp.ReadOptions(SIX), offline(shared, pulsars=SIX, toas="tim"))
    ]
    table, tim = (ptafp.scan(search).share_ml for search in searches)
    assert 1e-3 < np.abs(table - tim).max() <= 0.96  # the tim route has DE440 for DE436
    information = [[(p.sinusoids**2).sum(axis=(1, 2)) for p in search.array.pulsars] for search in searches]
    np.testing.assert_allclose(*information, rtol=5e-4)


@pytest.mark.parametrize("dm_noise", [False, True])
def test_wideband_pulsars_match_a_dense_calculation(shared, dm_noise):
    pulsars = ptafp.read_pulsars(shared / "data/ng12p5/wideband", offline(shared))
    red = {"red_noise_log10_A": -13.8, "red_noise_gamma": 3.0} | (
        {"dm_gp_log10_A": -13.0, "dm_gp_gamma": 2.0} if dm_noise else {}
    )
    values = {f"{p.name}_{key}": value for p in pulsars for key, value in red.items()}
    model = ptafp.ModelOptions(par_noise=True, dm_components=5 * dm_noise, dm_convention="enterprise")
    result = ptafp.scan(ptafp.prepare(pulsars, values, model, frequencies=12))
    assert len(pulsars) == 6
    span = dense.interval(pulsars)[1]
    for pulsar, found in zip(pulsars, result.share_ml, strict=True):
        given = {(words[0], words[2]): float(words[3]) for words in map(str.split, pulsar.par_noise) if len(words) > 3}
        efac, equad, dm_efac = (
            np.array([given[key, b] for b in pulsar.backends.texts()]) for key in ("T2EFAC", "T2EQUAD", "DMEFAC")
        )
        errors = np.concatenate([efac * np.hypot(pulsar.errors_s, 1e-6 * equad), dm_efac * pulsar.dm.errors])
        factor = np.kron([[1], [0]], dense.red_factor(pulsar.toas_s, values, f"{pulsar.name}_red_noise", 30, span))
        if dm_noise:
            at_1400 = dense.red_factor(pulsar.toas_s, values, f"{pulsar.name}_dm_gp", 5, span)
            factor = np.hstack(
                [
                    factor,
                    np.vstack([at_1400 * (1400 / pulsar.radio_mhz[:, None]) ** 2, at_1400 * 2.41e-4 * 1400**2]),
                ]
            )
        design = np.vstack([pulsar.design_matrix.toarray(), pulsar.dm.design_matrix]) / errors[:, None]
        inverse = dense.precision(np.eye(len(errors)) + factor @ factor.T / np.outer(errors, errors), design)
        residuals = np.concatenate([pulsar.residuals_s, pulsar.dm.residuals]) / errors
        filters = [
            np.kron([[1], [0]], dense.waves(pulsar.toas_s, [f])) / errors[:, None] for f in result.frequency_hz.values
        ]
        np.testing.assert_allclose(
            found, [dense.maximised(a, inverse, residuals) for a in filters], rtol=1e-6, atol=1e-8
        )
        # A wrong sign or unit in the DM rows, or a DMJUMP left out, would spoil the fit.
        assert (
            residuals
            @ inverse
            @ residuals
            / (len(errors) - linalg.orth(design / np.linalg.norm(design, axis=0)).shape[1])
            < 1.25
        )


def test_the_9_year_set_scans_from_par_and_tim(peers, shared):
    folder = Path(str(resources.files("enterprise"))) / "datafiles/ng9"
    pulsars = ptafp.read_pulsars(folder, offline(shared, pulsars=("B1953+29", "J1853+1303", "J1923+2515")))
    search = ptafp.prepare(pulsars, (), ptafp.ModelOptions(par_noise=True))
    assert [len(group) for group in search.array.model.processes.values()] == [1, 0, 0]  # as in the par files
    assert 4 < ptafp.scan(search).two_fp_ml.mean() < 10


def nine_year_files(name):
    folder = Path(str(resources.files("enterprise"))) / "datafiles/ng9"
    return [next(folder.glob(f"{name}_*.{suffix}")) for suffix in ("par", "tim")]


def test_a_9_year_pulsar_needs_no_other_data(peers, tmp_path):
    """Arecibo's clock corrections are far below this pulsar's errors, so zeros can stand in for them."""
    (tmp_path / "time_ao.dat").write_text("".join(f"{mjd:9.2f}{0:12.3f}{0:12.3f} 3\n" for mjd in (50000, 60000)))
    for name, seconds in (("gps2utc.clk", 0), (f"tai2tt_{bipm_default.lower()}.clk", 32.184)):
        (tmp_path / name).write_text(f"# FROM TO\n50000 {seconds}\n60000 {seconds}\n")
    options = ptafp.ReadOptions(ephemeris="DE440", clock_dir=str(tmp_path))
    (pulsar,) = ptafp.read_pulsars(nine_year_files("J1923+2515"), options)
    assert pulsar.notes == (  # and no other, so it fits as tempo recorded
        "ephemeris DE440, in place of the par file's DE421",
        f"the par file names no version of TT(BIPM), so TT({bipm_default}) is used",
    )

    result = ptafp.scan(ptafp.prepare([pulsar], (), ptafp.ModelOptions(par_noise=True), frequencies=[1e-7, 2e-7]))
    units = {"T2EFAC": "efac", "T2EQUAD": "log10_t2equad", "ECORR": "log10_ecorr"}
    values = {
        f"{pulsar.name}_{backend}_{units[keyword]}": float(text)
        if keyword == "T2EFAC"
        else np.log10(1e-6 * float(text))
        for keyword, _, backend, text in map(str.split, pulsar.par_noise)
    }
    design = pulsar.design_matrix.toarray()
    inverse = dense.precision(dense.white_covariance(pulsar, values), design)
    filters = [dense.waves(pulsar.toas_s, [frequency]) for frequency in result.frequency_hz.values]
    np.testing.assert_allclose(
        result.two_fp_ml, [dense.maximised(a, inverse, pulsar.residuals_s) for a in filters], 1e-6
    )
    assert 0.9 < pulsar.residuals_s @ inverse @ pulsar.residuals_s / np.subtract(*design.shape) < 1.1


def test_tempos_ddk_file_of_j1713_gives_the_orbit_of_its_t2_file(peers, shared, tmp_path):
    lines = nine_year_files("J1713+0747")[1].read_text().splitlines()
    (tmp_path / "a.tim").write_text("\n".join(["FORMAT 1", *[line for line in lines if " -f " in line][::12], ""]))
    ddk, t2 = (
        ptafp.read_pulsars([par, tmp_path / "a.tim"], offline(shared))[0]
        for par in sorted((shared / "data/ng12p5/narrowband/par").glob("J1713*"))
    )
    assert "as tempo writes them" in " ".join(ddk.notes)
    left_s, _ = after_fit(t2.design_matrix, ddk.residuals_s - t2.residuals_s, t2.errors_s)
    assert np.sqrt(np.average(left_s**2, weights=t2.errors_s**-2)) < 1e-8


def test_the_second_mock_data_challenge_as_released(shared, command, tmp_path):
    release = shared / "data/mdc2"
    noise = ["--noise", release / "group1_psr_noise.json"]
    solar_system = ["--clock-dir", shared / "data/clock", "--ephemeris", "DE440"]
    status, _ = command("scan", release / "dataset_3b", *noise, *solar_system, "--out", "out")
    assert status == 0
    found = pd.read_csv(tmp_path / "out/summary.csv")
    peak = found.loc[found.two_fp_ml.idxmax()]
    assert abs(peak.frequency_hz - 6.1e-9) < found.frequency_hz[0] / 2
    assert stats.chi2.sf(peak.two_fp_ml, 2 * 33) < 1e-6


def test_epta_dictionaries_are_used_whole(shared):
    pulsars = ptafp.read_pulsars(shared / "data/epta_dr2", ptafp.ReadOptions(("J0613-0200", "J1713+0747", "B1855+09")))
    search = ptafp.prepare(pulsars, (), ptafp.ModelOptions(span="pulsar", dm_convention="temponest"))
    found = {
        name: [(p.kind, p.components, p.index) for p in group] for name, group in search.array.model.processes.items()
    }
    assert found == {
        "J0613-0200": [("dm_gp", 90, 2), ("chrom_gp", 57, 4)],
        "J1713+0747": [("red_noise", 73, 0), ("dm_gp", 72, 2)],
        "J1857+0943": [("dm_gp", 92, 2)],
    }
    assert 4 < ptafp.scan(search).two_fp_ml.mean() < 9


@pytest.mark.parametrize(
    ("name", "folder"), [("nanograv12", "ng12p5"), ("nanograv15", "ng15"), ("epta_dr2", "epta_dr2")]
)
def test_manifests_have_the_published_hashes(shared, pytestconfig, name, folder):
    listed = pd.read_csv(shared / "data/downloads.tsv", sep="\t")
    hashes = dict(zip(listed.repository + "/" + listed.commit + "/" + listed.path, listed.git_blob_sha1, strict=True))
    manifest = read_manifest(pytestconfig.rootpath / f"data/releases/{name}.csv")
    assert all(hashes[remote.address] == remote.git_blob_sha1 for remote in manifest)
    here = {path: remote for remote in manifest if (path := shared / "data" / folder / remote.file).is_file()}
    assert len(here) >= 5
    assert all(git_blob_sha1(path.read_bytes()) == remote.git_blob_sha1 for path, remote in here.items())


def test_a_truncated_residual_table_is_refused(shared, tmp_path):
    release = shared / "data/ng12p5/narrowband"
    (par,), (table,) = (release.rglob(f"J1911+1347*.{suffix}") for suffix in ("par", "res"))
    (tmp_path / table.name).write_text("".join(table.read_text().splitlines(True)[:-5]))
    with pytest.raises(ptafp.InputError, match="truncated"):
        ptafp.read_pulsars([par, tmp_path / table.name])
