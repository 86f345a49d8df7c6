"""Files that format version 1 wrote must keep opening. They were made from builders.array(2)."""

from dataclasses import dataclass

import numpy as np
import pytest

import ptafp
from ptafp.common import formats, store
from ptafp.searches.draws import choose_draws
from ptafp.searches.search import Search


def test_version_1_opens_whole(pytestconfig):
    folder = pytestconfig.rootpath / "tests/stored/1"
    stored, chain = ptafp.open_result(folder), ptafp.read_chain(folder / "chain")
    array, pulsars = store.load(folder / "reduced.npz"), store.load(folder / "pulsars.npz")
    assert [pulsar.backends.names for pulsar in pulsars] == [("430_ASP", "L-wide_PUPPI")] * 2
    assert chain.diagnostics["rows"] == len(chain.kept()) == 251
    again = ptafp.scan(Search(array, choose_draws(array, chain, 5, 0)))
    assert set(stored.variables) <= set(again.variables)
    np.testing.assert_allclose(again.two_fp, stored.two_fp, rtol=1e-9)


def test_version_1_passes_through_each_later_migration_in_turn(pytestconfig, monkeypatch):
    """Two made-up later formats rename a variable twice, a class's field, and a key of a chain's record."""

    @dataclass(frozen=True)
    class Later:
        label: str
        toas_s: np.ndarray

    def pulsar_from_1(stored):
        if stored["type"] != "Pulsar":
            return stored
        return {"type": "Later", "fields": {"label": stored["fields"]["name"], "toas_s": stored["fields"]["toas_s"]}}

    folder = pytestconfig.rootpath / "tests/stored/1"
    scan, pulsars = ptafp.open_result(folder), store.load(folder / "pulsars.npz")
    migrations = {
        ("result", 1): lambda result: result.rename(two_fp="second"),
        ("result", 2): lambda result: result.rename(second="third"),
        ("stored", 1): pulsar_from_1,
        ("chain", 2): lambda record: record | {"length": record["rows"]},
    }
    monkeypatch.setattr(formats, "FORMAT_VERSION", 3)
    monkeypatch.setattr(formats, "MIGRATIONS", migrations)
    monkeypatch.setitem(store._TYPES, "Later", Later)
    later = ptafp.open_result(folder)
    np.testing.assert_array_equal(later.third, scan.two_fp)
    assert later.format_version == 3  # or saving it again would have it migrated twice
    assert [each.label for each in store.load(folder / "pulsars.npz")] == [pulsar.name for pulsar in pulsars]
    assert ptafp.read_chain(folder / "chain").diagnostics["length"] == 251


def test_a_newer_format_is_refused(pytestconfig, tmp_path):
    result = ptafp.open_result(pytestconfig.rootpath / "tests/stored/1")
    ptafp.save_result(result.assign_attrs(format_version=formats.FORMAT_VERSION + 1), tmp_path)
    with pytest.raises(ptafp.InputError, match="Upgrade ptafp"):
        ptafp.open_result(tmp_path)
