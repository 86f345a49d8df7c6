"""A par file's lines as PINT must have them to time the pulsar as the file's own program did."""

import math
import re

import numpy as np

from ptafp.common.errors import InputError
from ptafp.data import rules
from ptafp.data.conventions import Conventions
from ptafp.data.parfile import ParFile, Words, is_fitted, standard

Lines = dict[str, Words]  # by standard keyword: the words after it
_LISTS = re.compile(r"(WAVE|IFUNC)\d+|SIFUNC")  # several values, where other lines have a fit flag
_MAY_REPEAT = re.compile(r".*JUMP(\d+|DM)?|PHASE")


def exact(text: str) -> np.longdouble:
    return np.longdouble(text.lower().replace("d", "e"))


def check_supported(conventions: Conventions, has_ephemeris: bool) -> None:
    """Refuse, by name, what tempo2 would apply and neither PINT nor ptafp can."""
    par = conventions.par
    for words in par.timing:
        keyword = standard(words[0])
        is_off = keyword == "SWM" and par.number("SWM") == 0
        is_replaced = keyword in ("EPH_FILE", "EPHEM_FILE") and has_ephemeris
        refused = rules.treatment("par", keyword) == rules.REFUSED and not (is_off or is_replaced)
        refused |= keyword in ("WAVE_OM", "SIFUNC") and is_fitted(words)
        refused |= keyword == "SIFUNC" and par.number("SIFUNC") != 2
        if refused and not _has_pint_meaning(keyword, conventions):
            raise InputError(rules.refusal(par.where(words)))
    for line in par.noise:
        if line.startswith("TNSHAPELETEVENT"):
            raise InputError(rules.refusal(f"{par.path}: TNShapeletEvent"))


def _has_pint_meaning(keyword: str, conventions: Conventions) -> bool:
    """Whether this is one of the keywords that PINT has too, with a meaning of its own."""
    return (
        conventions.program == "PINT" and re.fullmatch(r"SWM|CM\d*|SIFUNC|(PB|A1|ECC|OM|T0)_\d+", keyword) is not None
    )


def check_complete(par: ParFile) -> None:
    position = ("ELONG", "ELAT") if "ELONG" in par.last or "ELAT" in par.last else ("RAJ", "DECJ")
    for keyword in (*position, "P0" if "P0" in par.last else "F0", "PEPOCH"):
        if keyword not in par.last:
            raise InputError(f"{par.path}: has no {keyword} line, which every timing model needs. Add it.")
    if par.value("UNITS") not in (None, "TDB", "TCB", "SI"):
        raise InputError(f"{par.where(par.last['UNITS'])} must be TDB or TCB. Correct it.")


def repeated_lines(par: ParFile) -> list[str]:
    """A note for each keyword that is given again with another value."""
    notes = []
    for words in par.timing:
        keyword = standard(words[0])
        if len(words) < 2 or keyword == "PSRJ" or _MAY_REPEAT.fullmatch(keyword):
            continue
        last = par.last[keyword]
        if rules.treatment("par", keyword) != rules.IGNORED and not _are_equal(words[1], last[1]):
            notes.append(f"{last[0]} is given more than once. As in tempo2 the last counts: {last[1]}, not {words[1]}")
    return notes


def _are_equal(first: str, second: str) -> bool:
    try:
        return first == second or bool(exact(first) == exact(second))
    except ValueError:
        return False


def pint_lines(conventions: Conventions) -> Lines:
    """All that PINT is to apply, each keyword once. `orbit.translate_orbit` then sees to the orbit."""
    par = conventions.par
    lines: Lines = {}
    for keyword, words in par.last.items():
        treatment = rules.treatment("par", keyword)
        if treatment == rules.PINT and not _LISTS.fullmatch(keyword):
            lines[keyword] = (words[1], "1") if is_fitted(words) else (words[1],)
        elif treatment in (rules.PINT, None) or _has_pint_meaning(keyword, conventions):
            lines[words[0]] = words[1:]
    for line in par.noise:
        if "CM" in lines and line.startswith("TNCHROMIDX "):  # PINT's chromatic measure takes its index from there
            lines["TNCHROMIDX"] = (line.split()[1],)
    _spin(lines)
    _position(lines, conventions)
    _dispersion(lines, conventions)
    lines["UNITS"] = ("TDB" if conventions.rate == 1 else "TCB",)
    lines["PLANET_SHAPIRO"] = ("Y" if conventions.is_on("PLANET_SHAPIRO") else "N",)
    for keyword in ("POSEPOCH", "DMEPOCH", *(["WAVEEPOCH"] if "WAVE_OM" in lines else [])):
        lines.setdefault(keyword, lines["PEPOCH"])
    for keyword in ("PEPOCH", "POSEPOCH", "DMEPOCH"):  # tempo2 cannot fit these
        lines[keyword] = lines[keyword][:1]
    return {keyword: words for keyword, words in lines.items() if keyword not in ("DILATEFREQ", "IPM", "DM_SERIES")}


def scale(lines: Lines, keyword: str, factor: float) -> None:
    lines[keyword] = (str(exact(lines[keyword][0]) * factor), *lines[keyword][1:])


def fill_series(lines: Lines, prefix: str) -> list[int]:
    """Give PINT a zero for each order that is missing below the highest, and return the orders from 1."""
    highest = max((int(key[len(prefix) :]) for key in lines if re.fullmatch(rf"{prefix}\d+", key)), default=0)
    orders = list(range(1, highest + 1))
    for order in orders:
        lines.setdefault(f"{prefix}{order}", ("0",))
    return orders


def _spin(lines: Lines) -> None:
    if "P0" in lines:
        period, *flag = lines.pop("P0")
        lines["F0"] = (str(1 / exact(period)), *flag)
    if "P1" in lines:
        lines["F1"] = lines.pop("P1")
        scale(lines, "F1", -1e-15 * float(exact(lines["F0"][0])) ** 2)
    fill_series(lines, "F")


def _position(lines: Lines, conventions: Conventions) -> None:
    if "ELONG" not in lines or conventions.program != "tempo2":
        return
    if lines["ELONG"][1:] or lines["ELAT"][1:]:
        lines["ELONG"], lines["ELAT"] = (lines["ELONG"][0], "1"), (lines["ELAT"][0], "1")
    is_emulating = conventions.par.value("EPHVER") in ("2", "TEMPO1")
    lines.setdefault("ECL", ("IERS1992" if is_emulating else "IERS2003",))


def _dispersion(lines: Lines, conventions: Conventions) -> None:
    lines.setdefault("DM", ("0",))
    for order in fill_series(lines, "DM"):
        if lines.get("DM_SERIES", ("TAYLOR",))[0].upper().startswith("P"):
            scale(lines, f"DM{order}", math.factorial(order))
    if conventions.rate != 1 and not conventions.is_on("DILATEFREQ"):  # PINT's conversion takes it to be on
        scale(lines, "DM", conventions.rate**-2)
    wind = "0" if lines.get("IPM") == ("0",) else conventions.setting("NE_SW")
    lines["NE_SW"] = (wind, *lines.get("NE_SW", ())[1:])
