"""Feather pulsars of enterprise and discovery, with the noise dictionary that they carry."""

import json
from pathlib import Path

import numpy as np
from pyarrow import feather, ipc

from ptafp.common.errors import reading
from ptafp.common.pulsar import Pulsar
from ptafp.data.flags import narrowband_flags
from ptafp.data.positions import in_j2000

_WHAT = "an enterprise or discovery feather pulsar"


def feather_name(path: Path) -> str:
    with reading(path, _WHAT), ipc.open_file(path) as file:
        return str(json.loads(file.schema.metadata[b"json"])["name"])


def read_feather(path: Path) -> Pulsar:
    with reading(path, _WHAT):
        table = feather.read_table(path)
        header = json.loads(table.schema.metadata[b"json"])
        names = table.column_names
        pulsar = Pulsar(
            name=header["name"],
            toas_s=table["toas"].to_numpy(),
            residuals_s=table["residuals"].to_numpy(),
            errors_s=table["toaerrs"].to_numpy(),
            radio_mhz=table["freqs"].to_numpy(),
            design_matrix=np.column_stack([table[n].to_numpy() for n in names if n.startswith("Mmat_")]),
            position=header["pos"],
            backends=table["backend_flags"].to_numpy(),
            flags=narrowband_flags({n[6:]: table[n].to_numpy() for n in names if n.startswith("flags_")}, path),
            noise=header.get("noisedict") or {},
            source=str(path),
        )
    return in_j2000(pulsar)
