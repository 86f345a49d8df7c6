"""Files that earlier releases wrote must keep opening. tests/stored says how they were made."""

import json
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ptafp
from ptafp.common import formats, store
from ptafp.searches.draws import choose_draws
from ptafp.searches.search import Search
from tests.stored import MODEL, unpacked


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


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The folder of what 3b3d029 wrote, its pulsars, and their noise."""
    folder = tmp_path_factory.mktemp("3b3d029")
    return folder, *unpacked(folder)


KINDS = "scan correlated skymap candidates significance limits bayes source targeted campaign forecast"


@pytest.mark.parametrize("kind", KINDS.split())
def test_each_result_of_3b3d029_opens_whole_and_gives_its_tables_again(release, tmp_path, kind):
    (file,) = release[0].glob(f"*/{kind}.nc")
    result = ptafp.open_result(file)
    xr.testing.assert_identical(result, xr.load_dataset(file, engine="h5netcdf"))
    ptafp.save_result(result, tmp_path)
    tables = list(tmp_path.glob("*.csv"))
    assert tables
    for table in tables:
        stored = pd.read_csv(file.with_name(table.name))
        pd.testing.assert_frame_equal(pd.read_csv(table)[stored.columns], stored)


def assert_holds(value, stored, arrays):
    """Everything that a file's header lists is in the value that was loaded, under its stored name."""
    match stored:
        case {"array": index}:
            np.testing.assert_array_equal(value, arrays[f"arr_{index}"], strict=True)
        case {"sparse": parts}:
            assert_holds((value.data, value.indices, value.indptr, value.shape), parts, arrays)
        case {"type": name, "fields": {"mapping": fields}}:
            assert type(value).__name__ == name
            assert_holds([getattr(value, field) for field in fields], list(fields.values()), arrays)
        case {"mapping": items}:
            assert_holds([value[key] for key in items], list(items.values()), arrays)
        case list():
            for item, its_record in zip(value, stored, strict=True):
                assert_holds(item, its_record, arrays)
        case _:
            np.testing.assert_equal(value, stored)


def test_each_stored_object_of_3b3d029_opens_whole(release):
    # A class is known to `store` once its module has been imported, as that of a file's reader always is.
    for module in ("pipeline.realisations", "pipeline.campaigns", "searches.source.targeted"):
        import_module(f"ptafp.{module}")
    files = sorted(release[0].rglob("*.npz"))
    assert len(files) == 10
    for file in files:
        with np.load(file) as arrays:
            assert_holds(store.load(file), json.loads(arrays["header"].tobytes())["content"], arrays)


def test_the_chain_and_the_fit_of_3b3d029_serve_a_search(release, caplog):
    folder, pulsars, noise = release
    search = ptafp.prepare(pulsars, noise, MODEL, chain=folder / "finished", frequencies=3, draws=20)
    np.testing.assert_allclose(ptafp.scan(search).two_fp, ptafp.open_result(folder / "results").two_fp, rtol=1e-8)
    assert not caplog.records
    fitted = json.loads((folder / "fit/noise.json").read_text())
    model = ptafp.ModelOptions(red_components=4)
    again = ptafp.fit_noise(pulsars, folder / "fit/noise.json", model, out=folder / "fit")  # ptafp's to replace
    assert set(again.noise) == set(fitted)
