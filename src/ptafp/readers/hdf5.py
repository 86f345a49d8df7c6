"""NANOGrav's HDF5 pulsars."""

from pathlib import Path

import h5py

from ptafp.common.errors import InputError, reading
from ptafp.common.pulsar import Pulsar
from ptafp.readers.flags import default_backends, keep_flags

_WHAT = "a NANOGrav HDF5 pulsar"


def hdf5_name(path: Path) -> str:
    with reading(path, _WHAT), h5py.File(path) as file:
        return str(file["Name"].asstr()[...].item())


def read_hdf5(path: Path) -> Pulsar:
    with reading(path, _WHAT), h5py.File(path) as file:
        if "pp_dm" in file["Flags"]:
            raise InputError(f"{path}: has wideband TOAs but no DM residuals. Give the par and tim files.")
        toas_s = file["TOAs in seconds"][:]
        flags = keep_flags({name: values[:] for name, values in file["Flags"].items()})
        return Pulsar(
            name=hdf5_name(path),
            toas_s=toas_s,
            residuals_s=file["Residuals"][:],
            errors_s=file["TOA uncertainties"][:],
            radio_mhz=file["Radio frequencies"][:],
            design_matrix=file["Design matrix"][:],
            position=file["Pulsar sky position"][:],
            backends=default_backends(flags, len(toas_s)),
            flags=flags,
            source=str(path),
        )
