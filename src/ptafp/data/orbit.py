"""tempo2's binary models in PINT's terms."""

import math
import re

from ptafp.common.errors import InputError, listing
from ptafp.common.units import DAY_S
from ptafp.data import rules
from ptafp.data.conventions import TDB_OFFSET_DAYS, Conventions
from ptafp.data.parfile import ParFile
from ptafp.data.translate import Lines, exact, fill_series, scale

_SHAPIRO = ("M2", "SINI", "H3", "H4", "STIG", "NHARM")
_ECCENTRIC = "ECC OM T0 EDOT OMDOT GAMMA"
_CIRCULAR = "TASC EPS1 EPS2 EPS1DOT EPS2DOT"
_RELATIVISTIC = "DR DTH A0 B0"
# tempo2's model: PINT's, and the parameters that it uses besides PB, A1 and their rates.
_MODELS = {
    "BT": ("BT", _ECCENTRIC),
    "BTX": ("BT", _ECCENTRIC),
    "DD": ("DD", f"{_ECCENTRIC} M2 SINI"),
    "DDH": ("DD", f"{_ECCENTRIC} H3 STIG"),
    "DDK": ("DDK", f"{_ECCENTRIC} M2 KIN KOM K96"),
    "DDS": ("DDS", f"{_ECCENTRIC} M2 SHAPMAX"),
    "DDGR": ("DDGR", "ECC OM T0 EDOT M2 MTOT XOMDOT XPBDOT"),
    "ELL1": ("ELL1", f"{_CIRCULAR} M2 SINI"),
    "ELL1H": ("ELL1", f"{_CIRCULAR} H3 H4 STIG NHARM"),
    "ELL1K": ("ELL1k", "TASC EPS1 EPS2 OMDOT M2 SINI"),
}
_OPTIONAL = {*_RELATIVISTIC.split(), *(keyword for _, used in _MODELS.values() for keyword in used.split())}


def translate_orbit(lines: Lines, conventions: Conventions, notes: list[str]) -> Lines:
    """Rewrite the orbit in `lines`. Returns the lines of the Shapiro delay that ptafp is to apply in PINT's place."""
    par = conventions.par
    if "BINARY" not in lines:
        if "A1" in lines:
            raise InputError(
                f"{par.where(par.last['A1'])} is part of an orbit, but no BINARY line names a model. Add one."
            )
        return {}
    for keyword in (keyword for keyword in _SHAPIRO if keyword in par.last):
        lines[keyword] = (par.last[keyword][1], *(["1"] if par.fits(keyword) else []))
    if lines.get("KIN", ("",))[0].upper() == "STIG":
        raise InputError(rules.refusal(f"{par.where(par.last['KIN'])} STIG"))
    named = lines["BINARY"][0]
    is_tied = lines.get("SINI", ("",))[0].upper() == "KIN"
    if is_tied:
        _untie_sini(lines, par)
    for keyword in ("T0", "TASC"):
        if keyword in lines and conventions.rate != 1:  # PINT's conversion from TCB leaves this offset out
            lines[keyword] = (str(exact(lines[keyword][0]) + TDB_OFFSET_DAYS), *lines[keyword][1:])
    _rates(lines, conventions)
    _frequencies(lines)
    if conventions.program == "PINT" and named != "T2":
        _convert_angles(lines, conventions)
        return _beyond_pint(lines) if named in ("DD", "ELL1") else {}
    if named not in (*_MODELS, "T2", "BT1P"):
        raise InputError(rules.refusal(f"{par.where(par.last['BINARY'])} {named}"))
    model, used = _MODELS[named] if named in _MODELS else _t2_model(lines, par)
    _drop_unused(lines, used.split() + (_RELATIVISTIC.split() if conventions.program == "tempo" else []), named, notes)
    lines["BINARY"] = (model,)
    _convert_angles(lines, conventions)
    if "ECC" in lines and exact(lines["ECC"][0]) < 0:  # tempo2 sets it to zero
        scale(lines, "ECC", 0)
    is_pints = model in ("DDS", "DDGR") or (model == "DDK" and (is_tied or named == "DDK"))
    return {} if is_pints else {keyword: lines.pop(keyword) for keyword in _SHAPIRO if keyword in lines}


def _beyond_pint(lines: Lines) -> Lines:
    """Take M2 and SINI from PINT if it would refuse their values."""
    mass, sine = (exact(lines.get(keyword, ("0",))[0]) for keyword in ("M2", "SINI"))
    if mass >= 0 and 0 <= sine <= 1:
        return {}
    return {keyword: lines.pop(keyword) for keyword in ("M2", "SINI") if keyword in lines}


def _t2_model(lines: Lines, par: ParFile) -> tuple[str, str]:
    has_kopeikin_terms = "KIN" in lines and "KOM" in lines
    if "ECC" not in lines:
        if has_kopeikin_terms:
            raise InputError(rules.refusal(f"{par.where(par.last['KOM'])} with EPS1 and EPS2"))
        return _MODELS["ELL1H" if "H3" in lines and ("H4" in lines or "STIG" in lines) else "ELL1"]
    if "MTOT" in lines:
        return _MODELS["DDGR"]
    model, used = _MODELS["DDS" if "SHAPMAX" in lines else "DDK" if has_kopeikin_terms else "DD"]
    return model, f"{used} SINI {_RELATIVISTIC}"


def _untie_sini(lines: Lines, par: ParFile) -> None:
    """`SINI KIN` makes SINI the sine of KIN. With KOM, PINT's DDK model does the same."""
    if "KIN" not in lines:
        raise InputError(f"{par.where(par.last['SINI'])} is tied to KIN, which the file does not have. Add it.")
    del lines["SINI"]
    if "KOM" not in lines or lines["BINARY"][0] not in ("T2", "DDK"):
        degrees, *flag = lines.pop("KIN")
        lines["SINI"] = (repr(math.sin(math.radians(exact(degrees)))), *flag)


def _drop_unused(lines: Lines, used: list[str], model: str, notes: list[str]) -> None:
    unused = {keyword: lines.pop(keyword) for keyword in sorted(_OPTIONAL & set(lines)) if keyword not in used}
    telling = [keyword for keyword, words in unused.items() if words[1:] or not re.fullmatch(r"[0.]+", words[0])]
    if telling:
        notes.append(f"as in tempo2, this {model} orbit does not use the par file's {listing(telling)}")


def _convert_angles(lines: Lines, conventions: Conventions) -> None:
    if conventions.iau_angles:
        for keyword, origin in (("KIN", 180), ("KOM", 90)):
            if keyword in lines:
                lines[keyword] = (str(origin - exact(lines[keyword][0])), *lines[keyword][1:])


def _rates(lines: Lines, conventions: Conventions) -> None:
    """PINT follows tempo2's rule of size, but for EPS1DOT and EPS2DOT, which it always takes in units of 1e-12."""
    for keyword in ("EPS1DOT", "EPS2DOT"):
        if keyword in lines and conventions.program == "tempo2" and abs(exact(lines[keyword][0])) <= 1e-7:
            scale(lines, keyword, 1e12)
    if "XPBDOT" in lines and lines["BINARY"] != ("DDGR",) and "MTOT" not in lines:  # outside DDGR it adds to PBDOT
        parts = [lines.pop(keyword, ("0",)) for keyword in ("PBDOT", "XPBDOT")]
        lines["PBDOT"] = (repr(sum(_rate(words[0]) for words in parts)), *max(words[1:] for words in parts))


def _rate(text: str) -> float:
    value = float(exact(text))
    return value * 1e-12 if abs(value) > 1e-7 else value


def _frequencies(lines: Lines) -> None:
    """PINT takes a period and its rate, or a series of frequencies, but no mixture."""
    if not fill_series(lines, "FB") and "FB0" not in lines:
        return
    period = lines.pop("PB", None)
    if period and "FB0" not in lines:
        lines["FB0"] = (str(1 / (exact(period[0]) * DAY_S)), *period[1:])
    rate = lines.pop("PBDOT", None)
    if rate and "FB0" in lines:
        from_rate = (str(-_rate(rate[0]) * exact(lines["FB0"][0]) ** 2),)
        given = lines.get("FB1", from_rate)
        lines["FB1"] = (given[0], *max(given[1:], rate[1:]))
