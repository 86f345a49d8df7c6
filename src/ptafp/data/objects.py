"""enterprise Pulsar objects, in memory or pickled."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from ptafp.common.errors import InputError, reading
from ptafp.common.pulsar import Pulsar
from ptafp.data.flags import default_backends, narrowband_flags
from ptafp.data.positions import in_j2000


def from_enterprise(pulsar: Any, source: str = "enterprise object") -> Pulsar:
    """Convert an enterprise or discovery Pulsar."""
    try:
        given = getattr(pulsar, "flags", {})
        flags = narrowband_flags(given, source)
        # Python 2 left the flags as bytes, from which enterprise can no longer name the backends.
        has_bytes = any(np.asarray(values).dtype.kind == "S" for values in given.values())
        converted = Pulsar(
            name=pulsar.name.decode() if isinstance(pulsar.name, bytes) else pulsar.name,
            toas_s=pulsar.toas,
            residuals_s=pulsar.residuals,
            errors_s=pulsar.toaerrs,
            radio_mhz=pulsar.freqs,
            design_matrix=pulsar.Mmat,
            position=pulsar.pos,
            backends=default_backends(flags, len(pulsar.toas)) if has_bytes else pulsar.backend_flags,
            flags=flags,
            noise=getattr(pulsar, "noisedict", None) or {},
            source=source,
        )
    except AttributeError as error:
        raise InputError(f"{source}: is not an enterprise Pulsar ({error}). Give Pulsar objects.") from error
    return in_j2000(converted)


def read_pickle(path: Path, allowed: bool) -> list[Pulsar]:
    if not allowed:
        raise InputError(f"{path}: loading a pickle runs its code. If you trust it, pass --allow-pickle.")
    with reading(path, "a pickle of enterprise pulsars"), path.open("rb") as file:
        try:
            content = pickle.load(file, encoding="latin1")  # how Python 2 stored arrays; no change for Python 3
        except (ImportError, AttributeError) as error:
            raise InputError(f"{path}: needs the package that wrote it ({error}). Install that.") from error
    objects = content if isinstance(content, list | tuple) else [content]
    return [from_enterprise(item, str(path)) for item in objects]
