"""enterprise Pulsar objects, in memory or pickled."""

import pickle
from pathlib import Path
from typing import Any

from ptafp.common.errors import InputError, reading
from ptafp.common.pulsar import Pulsar
from ptafp.readers.flags import narrowband_flags


def from_enterprise(pulsar: Any, source: str = "enterprise object") -> Pulsar:
    """Convert an enterprise or discovery Pulsar."""
    try:
        return Pulsar(
            name=pulsar.name,
            toas_s=pulsar.toas,
            residuals_s=pulsar.residuals,
            errors_s=pulsar.toaerrs,
            radio_mhz=pulsar.freqs,
            design_matrix=pulsar.Mmat,
            position=pulsar.pos,
            backends=pulsar.backend_flags,
            flags=narrowband_flags(getattr(pulsar, "flags", {}), source),
            noise=getattr(pulsar, "noisedict", None) or {},
            source=source,
        )
    except AttributeError as error:
        raise InputError(f"{source}: is not an enterprise Pulsar ({error}). Give Pulsar objects.") from error


def read_pickle(path: Path, allowed: bool) -> list[Pulsar]:
    if not allowed:
        raise InputError(f"{path}: loading a pickle runs its code. If you trust it, pass --allow-pickle.")
    with reading(path, "a pickle of enterprise pulsars"), path.open("rb") as file:
        content = pickle.load(file)
    objects = content if isinstance(content, list | tuple) else [content]
    return [from_enterprise(item, str(path)) for item in objects]
