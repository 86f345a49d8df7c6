"""Runs that version 0.1 left are continued, if they are of the same posterior. `earlier/` holds one of each command."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import ptafp
from ptafp.common import store
from ptafp.searches.source import chains, measure
from ptafp.searches.source.options import WORK
from tests.searches.source import small, test_evidence

EARLIER = Path(__file__).with_name("earlier")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """The pulsars and the options of the stored runs, which have one block each, and a chain of their noise."""
    folder, quiet, rng = tmp_path_factory.mktemp("earlier"), small.quiet(3, epochs=24), np.random.default_rng(7)
    pulsars = small.observed(quiet, small.random_noise(rng, quiet), test_evidence.SOURCE | {"log10_strain": -13.3}, rng)
    file = small.write_distances(folder / "kpc.csv", pulsars)
    ptafp.sample(pulsars, folder / "noise", (), small.MODEL, ptafp.SamplerOptions(priors=small.PRIORS))
    return pulsars, {"priors": small.PRIORS, "runs": 2, "particles": 8, "distance_file": file}, folder / "noise"


def test_an_unfinished_source_goes_on_from_its_samples(data, tmp_path, monkeypatch):
    pulsars, given, chain = data
    work = shutil.copytree(EARLIER, tmp_path / "source_chain" / WORK)
    monkeypatch.setattr(chains, "tempered_run", None)
    options = ptafp.SourceOptions(frequency_range=(7e-9, 1.2e-8), background_draws=0, max_samples=320, **given)
    result = ptafp.measure_source(pulsars, (), small.MODEL, options, out=tmp_path, chain=chain)
    before, after = store.load(EARLIER / "run.npz"), store.load(work / "run.npz")
    assert (len(before.blocks), len(after.blocks), result.sizes["sample"]) == (1, 2, 320)
    np.testing.assert_array_equal(after.blocks[0].source, before.blocks[0].source)


def test_a_finished_target_is_not_sampled_again(data, tmp_path, monkeypatch):
    pulsars, given, chain = data
    shutil.copytree(EARLIER, tmp_path / "targeted_runs" / WORK)
    (tmp_path / "targets.csv").write_text("name,ra_deg,dec_deg,distance_mpc,frequency_hz\nA,70,-20,80,9e-9\n")
    monkeypatch.setattr(chains, "sweep", None)
    options = ptafp.TargetedOptions(targets=tmp_path / "targets.csv", max_samples=160, **given)
    result = ptafp.search_targets(pulsars, (), small.MODEL, options, out=tmp_path, chain=chain)
    assert result.chirp_mass_limit_msun.item() == pytest.approx(8269442318.966295, rel=1e-9)  # as version 0.1 gave it


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"residual_s": 1e-9},
        {"mass_prior": (7, 9.9)},
        {"strain_prior": (-17.9, -11)},
        {"distances": "broad", "distance_file": None},
        {"particles": 9},
        {"runs": 3},
    ],
)
def test_only_a_run_of_the_same_posterior_is_vouched_for(data, tmp_path, monkeypatch, changes):
    (pulsars, given, chain), others = data, dict(changes)
    residuals_s = pulsars[0].residuals_s.copy()
    residuals_s[5] += others.pop("residual_s", 0)
    options = ptafp.SourceOptions(frequency_range=(7e-9, 1.2e-8), **given | others)
    frequencies = partial(measure.frequencies, options)
    search = ptafp.prepare(pulsars, (), small.MODEL, frequencies=frequencies, chain=chain)
    changed = [replace(pulsars[0], residuals_s=residuals_s), *pulsars[1:]]
    array = ptafp.prepare(changed, (), small.MODEL, frequencies=frequencies, fits_noise=True).array
    monkeypatch.setattr(measure, "starting_density", lambda *_: None)
    _, sampler = measure.sampler_of(replace(search, array=array), options, tmp_path)
    assert sampler._is_earlier_run(store.load(EARLIER / "run.npz")) == (not changes)
