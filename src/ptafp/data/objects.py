"""enterprise Pulsar objects, in memory or pickled."""

import pickle
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Pulsar
from ptafp.data.corrections import corrected
from ptafp.data.flags import default_backends, narrowband_flags
from ptafp.data.layouts import UNPACKERS, reading_as


def from_enterprise(pulsar: Any, source: str = "enterprise object") -> Pulsar:
    """Convert an enterprise or discovery Pulsar."""
    try:
        given = getattr(pulsar, "flags", None) or {}
        flags = narrowband_flags(given, source)
        converted = Pulsar(
            name=pulsar.name.decode() if isinstance(pulsar.name, bytes) else pulsar.name,
            toas_s=pulsar.toas,
            residuals_s=pulsar.residuals,
            errors_s=pulsar.toaerrs,
            radio_mhz=pulsar.freqs,
            design_matrix=pulsar.Mmat,
            position=pulsar.pos,
            backends=pulsar.backend_flags
            if _names_backends(pulsar, given)
            else default_backends(flags, len(pulsar.toas)),
            flags=flags,
            noise=getattr(pulsar, "noisedict", None) or {},
            source=source,
        )
    except AttributeError as error:
        raise InputError(f"{source}: is not an enterprise Pulsar ({error}). Give Pulsar objects.") from error
    return corrected(converted)


def _names_backends(pulsar: Any, flags: Mapping[str, Any]) -> bool:
    """enterprise derives them from the flags, and fails if there are none, or if Python 2 left them as bytes."""
    if isinstance(getattr(type(pulsar), "backend_flags", None), property) and not flags:
        return False
    return not any(np.asarray(values).dtype.kind == "S" for values in flags.values()) and hasattr(
        pulsar, "backend_flags"
    )


def read_pickle(path: Path, allowed: bool) -> list[Pulsar]:
    if not allowed:
        raise InputError(f"{path}: loading a pickle runs its code. If you trust it, pass --allow-pickle.")
    with reading_as(path, "a pickle of enterprise pulsars", "pickle"), _unpacked(path) as file:
        try:
            content = pickle.load(file, encoding="latin1")  # how Python 2 stored arrays; no change for Python 3
        except (ImportError, AttributeError) as error:
            raise InputError(f"{path}: needs the package that wrote it ({error}). Install that.") from error
    if isinstance(content, Mapping):  # by name
        content = list(content.values())
    objects = content if isinstance(content, list | tuple) else [content]
    return [from_enterprise(item, str(path)) for item in objects]


def _unpacked(path: Path) -> IO[bytes]:
    """A file's first bytes tell whether it is compressed. Its name may not: NANOGrav's end in .bz2.pkl."""
    with path.open("rb") as file:
        start = file.read(8)
    module = next((name for signature, name in UNPACKERS.items() if start.startswith(signature)), "io")
    return import_module(module).open(path, "rb")
