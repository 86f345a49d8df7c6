"""The chains of release 3b3d029 are continued, though they recorded neither their seed nor their priors."""

from dataclasses import replace

import numpy as np
import pytest

import ptafp
from ptafp.common import store
from ptafp.inference.sampling import checkpoint, tuning, upgrade
from ptafp.inference.sampling.posterior import Posterior
from ptafp.reduction.modelled import modelled
from tests.stored import MODEL, SAMPLER, unpacked

LONGER = replace(SAMPLER, min_samples=1500, max_samples=1500)


def stored_rows(folder):
    """(chains, rows, parameters): what the release left."""
    if folder.name == "finished":
        chains = store.load(folder / checkpoint.SAMPLES)[1]
        return np.array([chain.rows[:, :-4] for chain in chains])
    return np.array(
        [np.loadtxt(file)[:, :-4] for file in sorted(folder.rglob("chain_1.txt"), key=lambda f: len(f.parts))]
    )


@pytest.mark.parametrize("has_its_warm_up", [True, False])
@pytest.mark.parametrize("name", ["killed", "finished"])
def test_every_chain_goes_on(tmp_path, monkeypatch, caplog, name, has_its_warm_up):
    pulsars, noise = unpacked(tmp_path)
    before = stored_rows(tmp_path / name)
    for file in ("chain_1.txt", "pars.txt", "diagnostics.json"):  # as Snakemake does before a job
        (tmp_path / name / file).unlink(missing_ok=True)
    if not has_its_warm_up:  # as on another CPU, or in a later version
        monkeypatch.setattr(tuning, "_TRIAL_CYCLES", 20)
    with caplog.at_level("INFO", "ptafp"):
        chain = ptafp.sample(pulsars, tmp_path / name, noise, MODEL, LONGER)
    after = chain.samples[:, :7].reshape(751, 2, 7).swapaxes(0, 1)
    rows = 251 if name == "killed" else 501
    assert caplog.text.count(f"Resuming from {rows - 1}") == 2
    np.testing.assert_allclose(after[:, :rows], before, rtol=0, atol=1e-8)
    assert np.ptp(after[:, rows:], axis=1).all() and not list((tmp_path / name).glob(".checkpoint-*"))


@pytest.mark.parametrize("name", ["killed", "finished"])
@pytest.mark.parametrize(
    ("seed", "scale", "priors"),
    [
        (1, 1, {}),
        (0, 1.001, {}),
        (0, 1, {"gw_log10_A": (-18, -10)}),
        (0, 1, {"red_noise_log10_A": (-20.5, -11.5)}),  # the same density, and it holds every stored row
    ],
)
def test_a_chain_of_other_data_priors_or_seed_does_not(tmp_path, caplog, name, seed, scale, priors):
    pulsars, noise = unpacked(tmp_path)
    pulsars = [replace(pulsar, residuals_s=scale * pulsar.residuals_s) for pulsar in pulsars]
    first = stored_rows(tmp_path / name)[0, 1]
    options = replace(SAMPLER, priors=priors, chains=1, max_samples=250)
    chain = ptafp.sample(pulsars, tmp_path / name, noise, MODEL, options, seed=seed)
    assert not np.allclose(chain.samples[1, :7], first, rtol=0, atol=1e-8)
    assert len(list((tmp_path / name).glob(".checkpoint-*"))) == ("starting a new chain" in caplog.text)
    assert ("starting a new chain" in caplog.text) == (name == "killed")


def test_one_foreign_chain_spoils_a_checkpoint(tmp_path, caplog):
    pulsars, noise = unpacked(tmp_path)
    (second,) = tmp_path.glob("killed/.checkpoint-*/2/chain_1.txt")
    np.savetxt(second, np.loadtxt(second) + 0.01 * (np.arange(11) == 7), "%.22f", "\t")
    ptafp.sample(pulsars, tmp_path / "killed", noise, MODEL, replace(SAMPLER, max_samples=500))
    assert "starting a new chain" in caplog.text


def test_its_enterprise_chain_is_refused_for_its_wrong_likelihoods(peers, tmp_path):
    """That release did not mend enterprise's stale priors, so 15 of these 101 rows have a wrong ln L."""
    pulsars, noise = unpacked(tmp_path)
    _, model = modelled(pulsars, noise, MODEL)
    from ptafp.inference.sampling.enterprise_route import EnterpriseRoute

    route = EnterpriseRoute(pulsars, model, SAMPLER.bounds(model.red))
    (folder,) = tmp_path.glob("killed_enterprise/.checkpoint-*")
    (chain,) = checkpoint.running_chains(folder, 11, 100)
    assert not upgrade.can_continue(route, 0, "any origin", [chain])
    # With the right values it would be continued, and only under its own seed, though any seed gives its first row.
    posterior = Posterior(route.reduced(), route.bounds)
    log_likelihoods = np.array([posterior.log_likelihood(row[:7].copy()) for row in chain.rows])
    chain.rows[:, 7] = log_likelihoods + chain.rows[0, 7] - log_likelihoods[0]
    assert [upgrade.can_continue(route, seed, "any origin", [chain]) for seed in (0, 1)] == [True, False]


def test_a_search_warns_of_its_finished_enterprise_chains(tmp_path, caplog):
    pulsars, noise = unpacked(tmp_path)
    record = tmp_path / "finished/diagnostics.json"
    for is_warned in (False, True):
        ptafp.prepare(pulsars, noise, MODEL, chain=tmp_path / "finished", frequencies=1)
        assert ("may be biased" in caplog.text) == is_warned
        record.write_text(record.read_text().replace('"reduced"', '"enterprise"'))
