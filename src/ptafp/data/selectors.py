"""Par lines that select TOAs: JUMP, FDJUMP, DMJUMP and the white-noise lines."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.text import parse_number
from ptafp.common.units import Array
from ptafp.data.parfile import ParFile, Words, is_fitted
from ptafp.data.sites import site_name
from ptafp.data.toas import Toas


@dataclass(frozen=True)
class Selection:
    name: str  # such as "JUMP -fe 430"
    chosen: Array  # (TOAs,) of booleans
    value: float
    fitted: bool


def selection(par: ParFile, words: Words, toas: Toas) -> Selection:
    """The meaning of a line such as `JUMP MJD 55000 55100 1e-6 1`. As in tempo2, one without a value is fitted."""
    kind = words[1].upper() if len(words) > 1 else ""
    length = 4 if kind in ("MJD", "FREQ") else 3
    if len(words) < length or not (kind in ("MJD", "FREQ", "NAME", "TEL") or kind.startswith("-")):
        raise InputError(f"{par.where(words)} must select TOAs by '-flag value', MJD, FREQ, NAME or TEL. Correct it.")
    name, chosen = " ".join(words[:length]), _chosen(par, words, toas)
    if len(words) == length:
        return Selection(name, chosen, 0.0, True)
    return Selection(name, chosen, parse_number(words[length], par.where(words)), is_fitted(words[length - 1 :]))


def _chosen(par: ParFile, words: Words, toas: Toas) -> Array:
    kind = words[1].upper()
    if kind in ("MJD", "FREQ"):
        first, last = (parse_number(word, par.where(words)) for word in words[2:4])
        values = toas.mjd if kind == "MJD" else toas.column("radio_mhz")
        return (values >= first) & (values <= last if par.writer == "PINT" else values < last)
    if kind == "NAME":
        return np.char.find(toas.column("name"), words[2]) >= 0
    if kind == "TEL":
        codes, rows = np.unique(toas.column("site"), return_inverse=True)
        here = np.array([site_name(code) == site_name(words[2]) for code in codes])[rows]
        return ~here if par.writer == "tempo2" else here  # tempo2 fitted the value with its test the wrong way round
    layers = toas.flags.get(kind[1:].lower(), [np.full(len(toas), "")])
    chosen = np.any([layer == words[2] for layer in layers], axis=0)
    if chosen.any() or par.writer == "tempo2":
        return np.asarray(chosen)
    return np.asarray(np.any([np.char.lower(layer) == words[2].lower() for layer in layers], axis=0))
