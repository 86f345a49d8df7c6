"""Growing, stopping and resuming, on two autoregressive chains."""

from dataclasses import dataclass

import numpy as np
import pytest

from ptafp.common import store
from ptafp.common.seeds import stream
from ptafp.inference.chains import Checkpoint, GrowingChain, grow
from ptafp.inference.convergence import StoppingRule, shares_reached


class Autoregressive(GrowingChain):
    """Its memory depends on the blocks that it was fitted to, so a fit at the wrong time changes the samples."""

    def __init__(self, file):
        self.checkpoint, self.fits, self.added = Checkpoint(file, "toy"), [], 0
        self.saved = self.checkpoint.load() or ()

    @property
    def blocks(self):
        return len(self.saved)

    def fit(self, blocks):
        self.fits.append(blocks)
        self.memory = 0.5 + 0.1 * np.tanh(np.sum(self.saved[:blocks]))

    def add_block(self):
        rows = [self.saved[-1][-1] if self.saved else np.zeros((2, 1))]
        for kick in stream(0, "block", self.blocks).standard_normal((20, 2, 1)):
            rows.append(self.memory * rows[-1] + kick)
        self.saved, self.added = (*self.saved, np.array(rows[1:])), self.added + 1
        self.checkpoint.save(self.saved)

    def kept(self, blocks):
        return np.concatenate(self.saved[:blocks]).swapaxes(0, 1)


def grown(file, size, most_blocks=100, progress=None):
    chain = Autoregressive(file)
    rule = StoppingRule(np.array([size]), checks_every_block=True)
    return chain, grow([chain], rule, most_blocks, progress)


def test_it_stops_at_the_first_block_that_meets_the_rule_and_refits_at_doublings(tmp_path):
    calls = []
    chain, blocks = grown(tmp_path / "a", 200, progress=lambda *both: calls.append(both))
    shares = [shares_reached(chain.kept(count), 200)[0] for count in range(1, blocks + 1)]
    assert max(shares[:-1]) < 1 <= shares[-1]
    assert chain.fits == [count for count in (0, 1, 2, 4, 8, 16, 32) if count < blocks]
    assert [done for done, _ in calls] == list(range(40, 40 * blocks, 40)) and all(a <= b for a, b in calls)


@pytest.mark.parametrize("earlier", [1, 3, 4, 5, 60])
def test_any_earlier_run_leads_to_the_chain_of_a_fresh_one(tmp_path, earlier):
    fresh, blocks = grown(tmp_path / "a", 200)
    assert grown(tmp_path / "b", 1e9, earlier)[1] == earlier
    resumed, again = grown(tmp_path / "b", 200)
    assert again == blocks and resumed.added == max(blocks - earlier, 0)
    np.testing.assert_array_equal(resumed.kept(blocks), fresh.kept(blocks))


def test_other_work_is_loaded_only_if_it_is_vouched_for(tmp_path, monkeypatch):
    @dataclass(frozen=True)
    class Named:
        identity: str
        value: int

    monkeypatch.setitem(store._TYPES, "Named", Named)
    old, new = Checkpoint(tmp_path / "file", "old"), Checkpoint(tmp_path / "file", "new")
    for work, stored in ((7, ("old", 7)), (Named("old", 7), Named("old", 7))):
        old.save(work)
        assert store.load(old.file) == stored and old.load() == work == new.load(lambda _: True)
        assert new.load() is None and new.load(lambda _: False) is None
    old.file.write_text("torn")
    assert old.load(lambda _: True) is None
