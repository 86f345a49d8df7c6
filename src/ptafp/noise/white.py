"""Fixed white noise by backend."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.errors import InputError, suggestion
from ptafp.common.pulsar import Labels, Pulsar
from ptafp.common.units import Array
from ptafp.noise.dictionary import Entry, Sheet
from ptafp.noise.options import ModelOptions


@dataclass(frozen=True)
class WhiteNoise:
    """Values for each backend. A TOA's variance is (EFAC σ)² + EQUAD², so EQUAD here is TempoNest's."""

    backends: Labels
    efac: Array
    equad_s: Array
    ecorr_s: Array
    dm_efac: Array
    dm_equad: Array  # pc/cm³. A DM's variance is DMEFAC² (σ² + DMEQUAD²).


def chosen_backends(pulsar: Pulsar, flag: str | None) -> Labels:
    if flag is None:
        return pulsar.backends
    if (name := flag.lstrip("-").lower()) not in pulsar.flags:
        raise InputError(f"{pulsar.source}: has no flag -{name} for --backend-flag. {suggestion(name, pulsar.flags)}")
    return pulsar.flags[name]


def white_noise(
    pulsar: Pulsar, backends: Labels, sheet: Sheet, options: ModelOptions, problems: list[str]
) -> WhiteNoise:
    """Take a pulsar's white noise from its sheet, and add what is missing or unclear to `problems`."""

    def factor(backend: str, quantity: str) -> float:
        if entry := sheet.take("white", backend, quantity):
            if not 0 < entry.value < 1e3:
                problems.append(f"{entry} is {entry.value:g}. It is a factor near 1, not a logarithm.")
            return entry.value
        if not options.unit_efac:
            key = "_".join(filter(None, (pulsar.name, backend, quantity)))
            problems.append(
                f"{pulsar.source}: backend '{backend}' has no noise value {key}. Give it in a --noise file, "
                "or pass --par-noise or --unit-efac, or leave the pulsar out with --exclude."
            )
        return 1.0

    def size(entry: Entry | None) -> float:
        if entry and entry.value >= 0:
            problems.append(f"{entry} is {entry.value:g}. Give its base-10 logarithm, as in -6.5.")
            return 0.0
        return 10.0**entry.value if entry else 0.0

    rows = []
    for backend in backends.names:
        efac = factor(backend, "efac")
        equad = sheet.take("white", backend, "equad")
        equad_s = size(equad) * (efac if equad and _is_scaled_by_efac(equad, options, problems) else 1.0)
        dm_noise = (
            (factor(backend, "dmefac"), size(sheet.take("white", backend, "log10_dmequad")))
            if pulsar.dm
            else (1.0, 0.0)
        )
        rows.append((efac, equad_s, size(sheet.take("white", backend, "log10_ecorr")), *dm_noise))
    return WhiteNoise(backends, *np.array(rows).T)


def _is_scaled_by_efac(equad: Entry, options: ModelOptions, problems: list[str]) -> bool:
    assert equad.meaning is not None
    convention = equad.meaning.quantity.removeprefix("log10_")
    if convention == "equad" and options.equad is None:
        problems.append(
            f"{equad} is ambiguous. Pass --equad t2equad for a variance of EFAC² (σ² + EQUAD²), or "
            "--equad tnequad for EFAC² σ² + EQUAD², which is what enterprise meant before version 3.3."
        )
    return (options.equad if convention == "equad" else convention) == "t2equad"
