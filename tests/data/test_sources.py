"""Finding pulsars and chains in files as users keep them."""

import os
import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord

import ptafp
from ptafp.data.frequencies import read_frequencies
from ptafp.data.inputs import chain_inputs, pulsar_inputs
from ptafp.data.sources import find_sources
from tests import builders
from tests.data.tempo2_cases import MJDS, PAR, included, write
from tests.data.test_formats import as_object

PULSARS = builders.array()


def test_linked_folders_are_followed_and_a_broken_link_is_an_error(tmp_path):
    for folder, pulsar in zip(("data/a", "elsewhere"), PULSARS, strict=False):
        (tmp_path / folder).mkdir(parents=True)
        builders.write_hdf5(tmp_path / folder / "pulsar.hdf5", pulsar)
    (tmp_path / "data/b").symlink_to("../elsewhere")
    (tmp_path / "data/a/loop").symlink_to("..")
    assert len(ptafp.read_pulsars(tmp_path / "data")) == 2
    (tmp_path / "data/c.hdf5").symlink_to("../moved/c.hdf5")
    with pytest.raises(ptafp.InputError, match=r"c\.hdf5: is a broken link, to \.\./moved"):
        ptafp.read_pulsars(tmp_path / "data")


def test_par_files_pair_with_the_tim_files_that_contain_their_names(tmp_path):
    pairs = {"JPSR00.par": "fake_JPSR00_noise.tim", "JPSR001.par": "fake_JPSR001_noise.tim"}
    pairs |= {"J0613-0200.NB.par": "J0613-0200.NB.tim", "J0613-0200.WB.par": "J0613-0200.WB.tim"}
    for name in (*pairs, *pairs.values()):
        (tmp_path / name).touch()
    assert {source.par.name: source.path.name for source in find_sources([tmp_path], ptafp.ReadOptions())} == pairs


def test_two_par_files_of_one_pulsar_are_both_named(tmp_path):
    write(tmp_path, PAR, {"a.tim": "", "a.new.par": PAR})
    with pytest.raises(ptafp.InputError, match=r"given twice: by .*a\.new\.par and by .*a\.par"):
        ptafp.read_pulsars(tmp_path)


def test_the_inputs_are_the_files_that_are_read(tmp_path):
    write(tmp_path, PAR, included(MJDS))
    found = pulsar_inputs(tmp_path / "a.par", ptafp.ReadOptions(clock_dir=str(tmp_path / "clock")))
    assert set(found) == {file for file in tmp_path.rglob("*") if file.is_file()}
    builders.write_chain(tmp_path / "chain", builders.chain(PULSARS))
    assert [file.name for file in chain_inputs(tmp_path / "chain")] == ["chain_1.txt", "pars.txt"]


def test_the_cache_follows_contents_and_the_readers_code(tmp_path, monkeypatch, caplog):
    def is_cached():
        caplog.clear()
        with caplog.at_level("INFO", "ptafp"):
            ptafp.read_pulsars(path)
        return "1 taken from the cache" in caplog.text

    path = builders.write_hdf5(tmp_path / "a.hdf5", PULSARS[0])
    assert not is_cached()
    os.utime(path, (0, 0))
    assert is_cached()
    builders.write_hdf5(path, PULSARS[0], Residuals=2 * PULSARS[0].residuals_s)
    os.utime(path, (0, 0))
    assert not is_cached()
    monkeypatch.setattr("ptafp.data.cache.code_hash", lambda module: "edited")
    assert not is_cached()


@pytest.mark.parametrize(
    ("name", "place"),
    [("B1855+09", "18h57m36.39s +9d43m17.2s"), ("B2358-00", "0h01m10s -0d10m"), ("J0737-3039B", "7h37m51s -30d39m41s")],
)
def test_b1950_positions_are_corrected_in_every_format(name, place, tmp_path):
    true = SkyCoord(place, frame=FK5(equinox="J2000"))
    for number, equinox in enumerate(("B1950", "J2000")):
        stored = replace(PULSARS[0], name=name, position=true.transform_to(FK5(equinox=equinox)).cartesian.xyz.value)
        files = [tmp_path / f"{number}.{suffix}" for suffix in ("hdf5", "feather", "pkl")]
        builders.write_hdf5(files[0], stored)
        builders.write_feather(files[1], stored)
        files[2].write_bytes(pickle.dumps(as_object(stored)))
        for file in files:
            (pulsar,) = ptafp.read_pulsars(file, ptafp.ReadOptions(allow_pickle=True))
            np.testing.assert_allclose(pulsar.position, true.cartesian.xyz.value, atol=1e-6)
            assert ("B1950" in " ".join(pulsar.notes)) == (equinox == "B1950")


class Python2Pickler(pickle._Pickler):
    """Writes bytes as Python 2 wrote its strings, and so as it stored an array's data."""

    def save_string(self, data):
        self.write(pickle.BINSTRING + len(data).to_bytes(4, "little") + data)

    dispatch = pickle._Pickler.dispatch | {bytes: save_string}


def test_a_python_2_pickle(tmp_path):
    fields = vars(as_object(PULSARS[0])) | {"flags": {"f": PULSARS[0].backends.texts().astype("S")}}
    del fields["backend_flags"]
    with (tmp_path / "old.pkl").open("wb") as file:
        Python2Pickler(file, protocol=2).dump([SimpleNamespace(**fields)])
    with pytest.raises(UnicodeDecodeError):
        pickle.loads((tmp_path / "old.pkl").read_bytes())
    (pulsar,) = ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(allow_pickle=True))
    np.testing.assert_array_equal(pulsar.residuals_s, PULSARS[0].residuals_s)
    np.testing.assert_array_equal(pulsar.backends.texts(), PULSARS[0].backends.texts())


def test_a_pickle_of_a_missing_package_names_it(tmp_path):
    (tmp_path / "a.pkl").write_bytes(b"cabsent_package\nPulsar\n.")
    with pytest.raises(ptafp.InputError, match=r"needs the package that wrote it .*absent_package"):
        ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(allow_pickle=True))


def csv_chain(folder, text, **more):
    (folder / "chain.csv").write_text(text)
    return ptafp.read_chain(folder / "chain.csv", 0, **more)


@pytest.mark.parametrize(
    "text",
    [
        "# a,b\n1.5,2\n3,4\n",
        "# made by hand\n# a b\n1.5 2\n3 4\n",
        "a,remark,b\n1.5,fine,2\n3,,4\n",
        "# note\na;b\n1.5;2\n3;4",
    ],
)
def test_csv_chains_as_people_write_them(text, tmp_path):
    chain = csv_chain(tmp_path, text)
    assert (chain.names, chain.samples.tolist()) == (("a", "b"), [[1.5, 2], [3, 4]])


def test_an_infinite_likelihood_is_never_the_best(tmp_path):
    chain = csv_chain(tmp_path, "a,lnlike\n1,-inf\n2,-7\n3,nan\n4,inf\n")
    assert chain.log_likelihood().argmax() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n#DIV/0!,4\n", "line 3: '#DIV/0!' is a spreadsheet's error"),
        ("a,b\n1,#N/A\n3,#N/A\n", "line 2: '#N/A' is not a finite number"),
        ("a;b\n1;2,5\n3;4,5\n", "line 2: '2,5' is not a finite number"),
        ("a,b\n1,inf\n3,4\n", "line 2: 'inf' is not a finite number"),
    ],
)
def test_a_cell_that_should_be_a_number_is_refused(text, message, tmp_path):
    with pytest.raises(ptafp.InputError, match=message):
        csv_chain(tmp_path, text)


def test_an_error_cell_is_no_comment_in_a_list_of_frequencies(tmp_path):
    (tmp_path / "f.txt").write_text("1e-8\n#REF!\n")
    with pytest.raises(ptafp.InputError, match="line 2: '#REF!'"):
        read_frequencies(tmp_path / "f.txt")


def test_a_chain_cut_inside_its_last_number_draws_a_warning(tmp_path, caplog):
    csv_chain(tmp_path, "a,b\n1,-14.25\n2,-13.75\n3,-14.")
    assert "cut short" in caplog.text


def test_a_hypermodel_chain_needs_its_model_chosen(tmp_path):
    text = "a,nmodel\n1,-0.3\n2,0.7\n3,0.4\n4,1.4\n5,0.9\n"
    for model in (None, 2):
        with pytest.raises(ptafp.InputError, match=r"models 0 \(2 rows\), 1 \(3 rows\)"):
            csv_chain(tmp_path, text, model=model)
    assert csv_chain(tmp_path, text, model=1).kept()[:, 0].tolist() == [2, 4, 5]
    assert ptafp.read_chain(tmp_path / "chain.csv", burn_in=2, model=1).kept()[:, 0].tolist() == [4, 5]
    assert len(csv_chain(tmp_path, "a,nmodel\n1,-0.3\n3,0.4\n").kept()) == 2
