"""Which pulse each TOA belongs to."""

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.text import parse_number
from ptafp.common.units import Array
from ptafp.data import rules
from ptafp.data.parfile import ParFile
from ptafp.data.toas import Toas


def phase_residuals(par: ParFile, toas: Toas, whole: Array, fraction: Array) -> Array:
    """Residuals in turns, from the model's phase `whole + fraction`. As in tempo2, the first TOA is the reference."""
    fraction = fraction + toas.flag_numbers("padd") + (toas.flag_numbers("phase") if par.writer == "PINT" else 0)
    whole, fraction = whole - whole[0], fraction - fraction[0]
    if _follows_pulse_numbers(par, toas):
        numbers = toas.flag_numbers("pn", last_only=True) + np.cumsum(toas.flag_numbers("pnadd"))
        residuals = (whole - (numbers - numbers[0])) + fraction
    else:
        residuals = fraction - np.round(fraction)
    for mjd, turns in toas.phase_steps + _par_steps(par):
        later = np.flatnonzero(toas.mjd[1:] > mjd)
        if later.size:  # tempo2 ties a step to the TOA before the first later one in the file
            residuals = residuals + turns * (toas.mjd > toas.mjd[later[0]])
    return np.asarray(residuals, dtype=float)


def _par_steps(par: ParFile) -> list[tuple[float, int]]:
    steps = []
    for words in (words for words in par.timing if words[0] == "PHASE"):
        turns, mjd = (parse_number(word, par.where(words)) for word in (*words, "", "")[1:3])
        steps.append((mjd, int(turns)))
    return steps


def _follows_pulse_numbers(par: ParFile, toas: Toas) -> bool:
    numbered = toas.having("pn")
    line = par.last.get("TRACK")
    if line is None:
        return par.writer == "PINT" and bool(numbered.all())
    if par.number("TRACK") not in (0, -2):
        raise InputError(rules.refusal(f"{par.where(line)} {line[1]}"))
    if par.number("TRACK") == -2 and numbered.any() and not numbered.all():
        raise InputError(
            f"{toas.rows[int(numbered.argmin())].where}: has no -pn flag, though other TOAs have one and the par file "
            "has TRACK -2. Number every TOA, or remove TRACK."
        )
    return par.number("TRACK") == -2 and bool(numbered.all())
