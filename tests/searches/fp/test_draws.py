from dataclasses import replace

import numpy as np

import ptafp
from tests import builders, dense
from tests.builders import MODEL

PULSARS = builders.array()
NOISE, CHAIN = builders.noise(PULSARS), builders.chain(PULSARS)
WHITE = {key: value for key, value in NOISE.items() if key not in CHAIN.names}


def draws(noise=NOISE, chain=CHAIN, model=MODEL, **options):
    return ptafp.prepare(PULSARS, noise, model, frequencies=2, chain=chain, **options).draws


def test_columns_are_matched_by_name_in_any_spelling():
    names = [n.replace("B1855+09", "j1857+0943").replace("red_noise", "rn").replace("gw_", "crn_") for n in CHAIN.names]
    samples = np.column_stack([CHAIN.samples[:, ::-1], np.zeros((40, 2))])
    other = ptafp.Chain((*names[::-1], "nmodel", "J0000+0000_red_noise_gamma"), samples)
    np.testing.assert_array_equal(draws(chain=other).values, draws().values)


def test_the_point_estimate_is_the_noise_files_only_if_they_give_all_of_it():
    scores = -np.abs(np.arange(40.0) - 17)
    scores[2] = 5  # in the burn-in
    chain = ptafp.Chain((*CHAIN.names, "lnlike"), np.column_stack([CHAIN.samples, scores]))
    whole, partial = draws(chain=chain), draws({k: v for k, v in NOISE.items() if k != "gw_gamma"}, chain)
    assert whole.record["point_estimate"] == "noise files"
    assert list(whole.point) == [NOISE[name] for name in sorted(CHAIN.names)]
    assert partial.record["point_estimate"] == "most likely row of the chain"
    assert list(partial.point) == list(CHAIN.samples[17, np.argsort(CHAIN.names)])


def test_a_chain_without_likelihoods_has_them_computed():
    rows = [NOISE | dict(zip(CHAIN.names, row, strict=True)) for row in CHAIN.kept()]
    scores = [sum(dense.log_likelihood(p, dense.covariance(p, PULSARS, row, MODEL)) for p in PULSARS) for row in rows]
    assert list(draws(WHITE).point) == [rows[np.argmax(scores)][name] for name in sorted(CHAIN.names)]


def test_a_fixed_process_keeps_its_given_values():
    values = draws(model=replace(MODEL, fixed=("gw",))).values
    assert (values[:, -2:] == [NOISE["gw_gamma"], NOISE["gw_log10_A"]]).all()
    assert np.ptp(values[:, :-2], axis=0).all()


def test_draws_are_seeded_and_repeat_rows_only_when_they_must(caplog):
    first = draws(draws=20, seed=1).rows
    assert len(set(first)) == 20 and first.min() >= 10
    assert list(first) == list(draws(draws=20, seed=1).rows) != list(draws(draws=20, seed=2).rows)
    assert set(np.bincount(draws(draws=90).rows)[10:]) == {3}
    assert "repeat" in caplog.text
