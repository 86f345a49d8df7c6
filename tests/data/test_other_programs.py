"""Files as other programs write them, and files that are not what their names say."""

import bz2
import gzip
import json
import lzma
import pickle
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest

import ptafp
from tests import builders
from tests.data.test_formats import CHAIN, NOISE, PULSARS, as_object

PICKLES = ptafp.ReadOptions(allow_pickle=True)
ONE = PULSARS[0]


@pytest.mark.parametrize(("name", "packer"), [("a.bz2.pkl", bz2), ("a.pkl.gz", gzip), ("a.pickle.xz", lzma)])
def test_a_compressed_pickle(name, packer, tmp_path):
    (tmp_path / name).write_bytes(packer.compress(pickle.dumps([as_object(pulsar) for pulsar in PULSARS])))
    np.testing.assert_array_equal(builders.two_fp(ptafp.read_pulsars(tmp_path, PICKLES)), builders.two_fp(PULSARS))


def test_pulsars_without_flags_have_one_unnamed_backend(peers, tmp_path):
    from enterprise.pulsar import BasePulsar

    theirs, plain = BasePulsar(), as_object(ONE)
    arrays = {f"_{name}": getattr(plain, name) for name in ("toas", "residuals", "toaerrs", "pos")}
    vars(theirs).update(arrays, name=ONE.name, _ssbfreqs=plain.freqs, _designmatrix=plain.Mmat)
    vars(theirs).update(_flags={}, _isort=slice(None))
    del plain.backend_flags
    for item in (theirs, plain):
        (tmp_path / "a.pkl").write_bytes(pickle.dumps(item))
        (pulsar,) = ptafp.read_pulsars(tmp_path / "a.pkl", PICKLES)
        assert pulsar.backends.names == ("",)
        np.testing.assert_array_equal(pulsar.residuals_s, ONE.residuals_s)
    with h5py.File(builders.write_hdf5(tmp_path / "a.hdf5", ONE), "a") as file:
        del file["Flags"]
    assert ptafp.read_pulsars(tmp_path / "a.hdf5")[0].backends.names == ("",)


def test_tempos_negative_index_in_a_feather_file(tmp_path, caplog):
    right = builders.noise([ONE])
    path = builders.write_feather(tmp_path / "a.feather", ONE, right | {f"{ONE.name}_red_noise_gamma": -3.0})
    np.testing.assert_array_equal(builders.two_fp(ptafp.read_pulsars(path), {}), builders.two_fp([ONE], right))
    assert "a.feather has a red_noise_gamma of -3. That is taken to be tempo's RNIDX, so γ is 3" in caplog.text


def quickcw(path):
    with h5py.File(path, "w") as file:
        file["par_names"] = np.array(CHAIN.names, dtype="S")
        file["samples_cold"] = np.stack([CHAIN.samples, CHAIN.samples + 1])  # the second is at a higher temperature


def bilby_hdf5(path):
    with h5py.File(path, "w") as file:
        for name, column in zip(CHAIN.names, CHAIN.samples.T, strict=True):
            file[f"posterior/{name}"] = column


def bilby_json(path):
    content = dict(zip(CHAIN.names, CHAIN.samples.T.tolist(), strict=True))
    path.write_text(json.dumps({"label": "run", "posterior": {"__dataframe__": True, "content": content}}))


@pytest.mark.parametrize(
    ("name", "write", "burn_in"), [("a.h5", quickcw, 0.25), ("a.hdf5", bilby_hdf5, 0), ("a.json", bilby_json, 0)]
)
def test_the_chains_of_other_samplers(name, write, burn_in, tmp_path):
    write(tmp_path / name)
    chain = ptafp.read_chain(tmp_path / name)
    assert chain.burn_in == burn_in
    np.testing.assert_array_equal(chain.samples[:, [chain.names.index(name) for name in CHAIN.names]], CHAIN.samples)


@pytest.mark.parametrize("write", ["to_csv", "to_feather"])
def test_a_column_of_text_is_left_out_with_a_warning(write, tmp_path, caplog):
    path = tmp_path / f"a.{write[3:]}"
    getattr(pd.DataFrame(CHAIN.samples, columns=CHAIN.names).assign(remark="fine"), write)(path)
    assert "remark" not in ptafp.read_chain(path).names and f"{path}: remark is not used" in caplog.text


def other_hdf5(path):
    with h5py.File(path, "w") as file:
        file["strain"] = np.ones(3)


def holding(content):
    return lambda path: path.write_bytes(content)


def read_pulsars(path):
    return ptafp.read_pulsars(path, PICKLES)


@pytest.mark.parametrize(
    ("read", "name", "write", "message"),
    [
        (read_pulsars, "a.h5", other_hdf5, "is not laid out as a NANOGrav HDF5 pulsar: it lacks 'Name'.* has strain"),
        (read_pulsars, "a.feather", pd.DataFrame({"gw_gamma": [1.0]}).to_feather, "is not laid out as an enterprise"),
        (read_pulsars, "a.feather", other_hdf5, "is in the HDF5 format"),
        (read_pulsars, "a.pkl", holding(b"version https://git-lfs.github.com/spec/v1\n"), "is a Git LFS pointer"),
        (read_pulsars, "a.pkl", holding(pickle.dumps(SimpleNamespace(x=1))), "is not an enterprise Pulsar"),
        (read_pulsars, "a.hdf5", holding(b"\n<!DOCTYPE html>\n<html>"), "is a web page"),
        (read_pulsars, "a.hdf5", holding(gzip.compress(b"anything")), "is compressed with gzip"),
        (ptafp.read_chain, "a.h5", other_hdf5, "is not laid out as a chain of la_forge, QuickCW or bilby"),
        (ptafp.read_chain, "a.json", holding(b'{"gw_gamma": 4}'), "is not laid out as a chain"),
        (ptafp.read_chain, "a.npz", lambda path: np.savez(path, a=np.ones(2), b=np.ones(3)), "is not laid out as"),
        (ptafp.read_chain, "a.feather", holding(b"gw_gamma,gw_log10_A\n4,-15\n"), "is in the text format"),
        (ptafp.read_chain, "a.txt", holding(b"gw_gamma gw_log10_A\n4 -15\n"), "is not a row of numbers"),
    ],
)
def test_an_intact_file_is_not_called_damaged(read, name, write, message, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ptafp.InputError, match=f"{name}.*: {message}") as refusal:
        read(tmp_path / name)
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("name", ["a.hdf5", "a.feather", "a.pkl", "a.bz2.pkl"])
def test_a_truncated_file_is(name, tmp_path):
    path, pickled = tmp_path / name, pickle.dumps(as_object(ONE))
    if name.endswith("pkl"):
        path.write_bytes(bz2.compress(pickled) if "bz2" in name else pickled)
    else:
        (builders.write_hdf5 if name.endswith("hdf5") else builders.write_feather)(path, ONE)
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(ptafp.InputError, match="truncated or damaged"):
        read_pulsars(path)


def test_a_value_that_is_refused_is_cited_with_its_own_file(tmp_path):
    amplitude = f"{ONE.name}_red_noise_log10_A"
    path = builders.write_feather(tmp_path / "a.feather", ONE, {amplitude: 1e-14})
    (tmp_path / "rest.json").write_text(json.dumps({key: NOISE[key] for key in NOISE if key != amplitude}))
    with pytest.raises(ptafp.InputError, match=r"a\.feather: B1855\+09_red_noise_log10_A reaches 1e-14"):
        builders.two_fp([*ptafp.read_pulsars(path), *PULSARS[1:]], tmp_path / "rest.json")
