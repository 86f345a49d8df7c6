from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ptafp
from ptafp.inference.sampling.posterior import Posterior
from tests import builders
from tests.builders import MODEL

PULSARS = builders.array(2)
NOISE = builders.noise(PULSARS)
OPTIONS = ptafp.SamplerOptions(ess_common=20, ess_other=20, min_samples=1500)


def sample(folder, pulsars=PULSARS, options=OPTIONS, model=MODEL, **more):
    return ptafp.sample(pulsars, folder, NOISE, model, options, **more)


def interrupted(folder, rows, **more):
    """The checkpoint's chain file after a run that stops at this many rows."""

    def stop(done, _):
        if done >= rows:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample(folder, progress=stop, **more)
    assert not (folder / "chain_1.txt").exists()
    (path,) = folder.glob(".checkpoint-*/chain_1.txt")
    return path


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    return folder, sample(folder)


@pytest.mark.slow
def test_is_repeatable_and_depends_on_the_seed(whole, tmp_path):
    np.testing.assert_array_equal(sample(tmp_path / "a").samples, whole[1].samples)
    assert (sample(tmp_path / "b", seed=1).samples[:100, 0] != whole[1].samples[:100, 0]).all()


@pytest.mark.parametrize(
    ("cut_bytes", "resumed"),
    [(30, 1000), *(pytest.param(*case, marks=pytest.mark.slow) for case in ((0, 1250), (100_000, 500)))],
)
def test_a_killed_run_resumes_to_the_same_chain(whole, tmp_path, caplog, cut_bytes, resumed):
    path = interrupted(tmp_path, 1250)
    path.write_bytes(path.read_bytes()[: -cut_bytes or None])
    with caplog.at_level("INFO", "ptafp"):
        chain = sample(tmp_path)
    assert f"Resuming from {resumed} samples" in caplog.text and "new chain" not in caplog.text
    np.testing.assert_array_equal(chain.samples, whole[1].samples)
    assert not list(tmp_path.glob(".checkpoint-*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"model": replace(MODEL, common_gamma=4.0)},
        {"options": replace(OPTIONS, priors={"gw_log10_A": (-16, -12)})},
        {"pulsars": [PULSARS[0], replace(PULSARS[1], residuals_s=1.001 * PULSARS[1].residuals_s)]},
    ],
)
def test_a_checkpoint_of_other_data_or_settings_is_not_used(tmp_path, caplog, change):
    path = interrupted(tmp_path, 500)
    with caplog.at_level("INFO", "ptafp"):
        sample(tmp_path, **change)
    assert "Resuming" not in caplog.text and path.exists()
    (warning,) = [record for record in caplog.records if "starting a new chain" in record.message]
    assert warning.levelname == "WARNING" and path.parent.name in warning.message


def test_stops_once_converged_or_flags_the_chain(tmp_path, caplog):
    chain = sample(tmp_path / "a", options=ptafp.SamplerOptions(ess_common=300, min_samples=10))
    sizes = {name: values["ess_bulk"] for name, values in chain.diagnostics["parameters"].items()}
    assert chain.diagnostics["converged"] and sizes["gw_log10_A"] >= 300 and min(sizes.values()) >= 100
    assert 251 < len(chain.samples) < 10_000
    short = sample(tmp_path / "b", options=ptafp.SamplerOptions(ess_common=1e4, max_samples=250))
    assert len(short.samples) == 251 and "NOT CONVERGED" in caplog.text
    ptafp.save_result(ptafp.scan(ptafp.prepare(PULSARS, NOISE, MODEL, chain=tmp_path / "b")), tmp_path)
    assert not pd.read_csv(tmp_path / "summary.csv").chain_converged.any()


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"common_components": 0}, 4),
        ({"common_gamma": 13 / 3}, 5),
        ({"fixed": ("red_noise",)}, 2),
        ({"dm_components": 3}, 10),
    ],
)
def test_each_model_samples_its_own_parameters(tmp_path, changes, count):
    chain = sample(tmp_path, model=replace(MODEL, **changes), options=replace(OPTIONS, min_samples=250))
    assert len(chain.names) == count + 4 and chain.diagnostics["converged"]


def test_never_replaces_a_chain_that_it_did_not_write(tmp_path):
    before = (builders.write_chain(tmp_path, builders.chain(PULSARS)) / "chain_1.txt").read_bytes()
    with pytest.raises(ptafp.InputError, match="did not write"):
        sample(tmp_path)
    assert (tmp_path / "chain_1.txt").read_bytes() == before


def test_la_forge_opens_the_folder_and_its_core_is_read_back(peers, whole, tmp_path):
    from la_forge.core import Core

    folder, chain = whole
    core = Core(chaindir=str(folder), burn=100)
    np.testing.assert_array_equal(core("gw_log10_A"), chain.samples[100:, chain.names.index("gw_log10_A")])
    core.save(str(tmp_path / "noise.core"))
    again = ptafp.read_chain(tmp_path / "noise.core")
    assert again.names == chain.names
    np.testing.assert_array_equal(again.kept(), chain.samples[100:])


@pytest.mark.slow
def test_the_enterprise_route_is_seeded_and_resumes(peers, tmp_path, caplog):
    options = ptafp.SamplerOptions("enterprise", min_samples=200, max_samples=300)
    first = sample(tmp_path / "a", options=options)
    interrupted(tmp_path / "b", 150, options=options)
    with caplog.at_level("INFO", "ptafp"):
        second = sample(tmp_path / "b", options=options)
    assert "Resuming from 200" in caplog.text and len(second.samples) == 301
    np.testing.assert_array_equal(first.samples[:201], second.samples[:201])
    assert "draw_from_red_prior" in (tmp_path / "a/jumps.txt").read_text()
    array = ptafp.prepare(PULSARS, NOISE, MODEL, frequencies=1).array
    posterior = Posterior(array, options.bounds(array.model))
    for chain in (first, second):
        assert np.ptp([posterior.log_likelihood(row[:6].copy()) - row[7] for row in chain.samples]) < 1e-4
    assert first.diagnostics["burn_in_rows"] == 75 and np.ptp(first.samples[:, :6], axis=0).all()
