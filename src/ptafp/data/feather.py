"""Feather pulsars of enterprise and discovery, with the noise dictionary that they carry."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import feather, ipc

from ptafp.common.pulsar import Pulsar
from ptafp.data.corrections import corrected
from ptafp.data.flags import default_backends, narrowband_flags
from ptafp.data.layouts import reading_as, require

_WHAT = "an enterprise or discovery feather pulsar"


def feather_name(path: Path) -> str:
    with reading_as(path, _WHAT, "feather"), ipc.open_file(path) as file:
        return str(_header(path, file.schema)["name"])


def _header(path: Path, schema: Any) -> dict[str, Any]:
    require(path, _WHAT, ("toas", "residuals", "toaerrs", "freqs", "Mmat_0"), schema.names)
    header = json.loads((schema.metadata or {}).get(b"json", "{}"))
    require(path, _WHAT, ("name", "pos"), [*header, *schema.names])
    return dict(header)


def read_feather(path: Path) -> Pulsar:
    with reading_as(path, _WHAT, "feather"):
        table = feather.read_table(path)
        header = _header(path, table.schema)
        names = table.column_names
        flags = narrowband_flags({n[6:]: table[n].to_numpy() for n in names if n.startswith("flags_")}, path)
        backends = (
            table["backend_flags"].to_numpy() if "backend_flags" in names else default_backends(flags, len(table))
        )
        pulsar = Pulsar(
            name=header["name"],
            toas_s=table["toas"].to_numpy(),
            residuals_s=table["residuals"].to_numpy(),
            errors_s=table["toaerrs"].to_numpy(),
            radio_mhz=table["freqs"].to_numpy(),
            design_matrix=np.column_stack([table[n].to_numpy() for n in names if n.startswith("Mmat_")]),
            position=header["pos"],
            backends=backends,
            flags=flags,
            noise=header.get("noisedict") or {},
            source=str(path),
        )
    return corrected(pulsar)
