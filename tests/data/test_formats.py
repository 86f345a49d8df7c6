import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ptafp
from ptafp.data import hdf5
from ptafp.data.frequencies import read_frequencies
from tests import builders

PULSARS = builders.array()
NOISE, CHAIN = builders.noise(PULSARS), builders.chain(PULSARS)


def as_object(p):
    fields = {"toas": p.toas_s, "residuals": p.residuals_s, "toaerrs": p.errors_s, "freqs": p.radio_mhz}
    return SimpleNamespace(
        name=p.name,
        Mmat=p.design_matrix.toarray(),
        pos=p.position,
        backend_flags=p.backends.texts(),
        **fields,
    )


def test_every_format_gives_the_same_result(tmp_path):
    builders.write_hdf5(tmp_path / "a.hdf5", PULSARS[0])
    builders.write_feather(tmp_path / "b.feather", PULSARS[1], builders.noise(PULSARS[1:2], common=False))
    (tmp_path / "c.pkl").write_bytes(pickle.dumps([as_object(PULSARS[2])]))
    read = ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(allow_pickle=True))
    others = {key: value for key, value in NOISE.items() if not key.startswith(PULSARS[1].name)}
    np.testing.assert_array_equal(builders.two_fp(read, others), builders.two_fp(PULSARS))
    np.testing.assert_array_equal(builders.two_fp([as_object(p) for p in PULSARS], NOISE), builders.two_fp(PULSARS))


def test_wideband_toas_without_dm_residuals_are_refused(tmp_path):
    one, dms = PULSARS[0], np.full(len(PULSARS[0].toas_s), "13.3")
    builders.write_hdf5(tmp_path / "a.hdf5", one, **{"Flags/pp_dm": dms.astype("S")})
    builders.write_feather(tmp_path / "b.feather", one, flags_pp_dm=dms)
    (tmp_path / "c.pkl").write_bytes(pickle.dumps(SimpleNamespace(**vars(as_object(one)), flags={"pp_dm": dms})))
    for name in ("a.hdf5", "b.feather", "c.pkl"):
        with pytest.raises(ptafp.InputError, match=f"{name}: has wideband TOAs but no DM residuals"):
            ptafp.read_pulsars(tmp_path / name, ptafp.ReadOptions(allow_pickle=True))


@pytest.mark.slow
def test_a_real_enterprise_pulsar_and_its_pickle(peers, shared, tmp_path):
    from enterprise.pulsar import FeatherPulsar

    path, model = shared / "data/epta_dr2/J0030+0451.feather", ptafp.ModelOptions()
    theirs = FeatherPulsar.read_feather(str(path))
    (tmp_path / "pulsar.pkl").write_bytes(pickle.dumps(theirs))
    for pulsars in ([theirs], ptafp.read_pulsars(tmp_path, ptafp.ReadOptions(allow_pickle=True))):
        np.testing.assert_array_equal(
            builders.two_fp(pulsars, {}, model), builders.two_fp(ptafp.read_pulsars(path), {}, model)
        )


def test_a_file_is_read_again_only_when_it_changes(tmp_path, monkeypatch):
    calls, original = [], hdf5.read_hdf5
    monkeypatch.setattr(hdf5, "read_hdf5", lambda path: calls.append(path) or original(path))
    path = builders.write_hdf5(tmp_path / "a.hdf5", PULSARS[0])
    for _ in range(2):
        ptafp.read_pulsars(path)
    assert len(calls) == 1
    builders.write_hdf5(path, PULSARS[0], Residuals=2 * PULSARS[0].residuals_s)
    np.testing.assert_array_equal(ptafp.read_pulsars(path)[0].residuals_s, 2 * PULSARS[0].residuals_s)


def test_pulsars_are_chosen_by_either_name(tmp_path):
    builders.write_release(tmp_path, PULSARS)
    options = ptafp.ReadOptions(pulsars=("J1857+0943", "j0613-0200"), exclude=("J0613\u22120200",))
    assert [pulsar.name for pulsar in ptafp.read_pulsars(tmp_path / "data", options)] == ["B1855+09"]


CHAIN_WRITERS = {
    "chain_1.txt": lambda path: builders.write_chain(path.parent, CHAIN),
    "chain_1.0.txt": lambda path: builders.write_chain(path.parent, CHAIN, name=path.name),
    "beside.npz": lambda path: (builders.write_chain(path.parent, CHAIN), np.savez(path, CHAIN.samples)),
    "named.npz": lambda path: np.savez(path, chain=CHAIN.samples, params=CHAIN.names),
    "columns.npz": lambda path: np.savez(path, **dict(zip(CHAIN.names, CHAIN.samples.T, strict=True))),
    "chain.feather": lambda path: pd.DataFrame(CHAIN.samples, columns=CHAIN.names).to_feather(path),
    "chain.csv": lambda path: pd.DataFrame(CHAIN.samples, columns=CHAIN.names).to_csv(path, index=False, sep=";"),
}


@pytest.mark.parametrize("name", CHAIN_WRITERS)
def test_chain_formats(name, tmp_path):
    CHAIN_WRITERS[name](tmp_path / name)
    chain = ptafp.read_chain(tmp_path if name.endswith(".txt") else tmp_path / name)
    assert chain.names[: len(CHAIN.names)] == CHAIN.names
    np.testing.assert_array_equal(chain.kept()[:, : len(CHAIN.names)], CHAIN.samples[10:])


@pytest.mark.parametrize("form", builders.SAVED_AS)
def test_frequency_lists_as_people_save_them(form, tmp_path):
    (tmp_path / "f.txt").write_bytes(builders.SAVED_AS[form]("Frequency (Hz)\n 1e-8\n# note\n2.5E\u221208;\n3D-9\n"))
    assert list(read_frequencies(tmp_path / "f.txt")) == [1e-8, 2.5e-8, 3e-9]
