"""Files that format version 1 wrote must keep opening. They were made from builders.array(2)."""

import numpy as np

import ptafp
from ptafp.common import store
from ptafp.statistics.draws import choose_draws
from ptafp.statistics.search import Search


def test_version_1_opens_whole(pytestconfig):
    folder = pytestconfig.rootpath / "tests/stored/1"
    stored, chain = ptafp.open_result(folder), ptafp.read_chain(folder / "chain")
    array, pulsars = store.load(folder / "reduced.npz"), store.load(folder / "pulsars.npz")
    assert [pulsar.backends.names for pulsar in pulsars] == [("430_ASP", "L-wide_PUPPI")] * 2
    assert chain.diagnostics["rows"] == len(chain.kept()) == 251
    again = ptafp.scan(Search(array, choose_draws(array, chain, 5, 0)))
    assert set(stored.variables) <= set(again.variables)
    np.testing.assert_allclose(again.two_fp, stored.two_fp, rtol=1e-9)
