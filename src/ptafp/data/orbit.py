"""tempo2's binary models in PINT's terms."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ptafp.common.errors import InputError, listing
from ptafp.common.units import DAY_S, SOLAR_MASS_S
from ptafp.data import rules
from ptafp.data.conventions import TDB_OFFSET_DAYS, Conventions
from ptafp.data.parfile import ParFile
from ptafp.data.translate import Lines, exact, fill_series, scale

_SHAPIRO = ("M2", "SINI", "SHAPMAX", "H3", "H4", "STIG", "NHARM")
_KOPEIKIN = ("KIN", "KOM", "K96")
_ALWAYS = "PB PBDOT A1 A1DOT"
_ECCENTRIC = "ECC OM T0 EDOT OMDOT GAMMA XPBDOT"
_CIRCULAR = "TASC EPS1 EPS2 EPS1DOT EPS2DOT XPBDOT"
_RELATIVISTIC = "DR DTH A0 B0"
_FREQUENCY = re.compile(r"FB\d+")
_JULIAN_YEAR_S = 365.25 * DAY_S


@dataclass(frozen=True)
class _Model:
    """One of tempo2's binary models. The lists are of keywords, separated by spaces."""

    pint: str  # the model of PINT's that gives its Roemer and Einstein delays
    uses: str  # besides PB, A1 and their rates
    tempo2_ignores: str = ""  # of those, the values that tempo applies and tempo2 does not
    tempo2_cannot_fit: str = "XPBDOT"  # of those, the ones for which tempo2 has no derivative


_MODELS = {
    "BT": _Model("BT", _ECCENTRIC, "EDOT XPBDOT"),
    "BTX": _Model("BT", _ECCENTRIC, "EDOT XPBDOT"),
    "DD": _Model("DD", f"{_ECCENTRIC} M2 SINI"),
    "DDH": _Model("DD", f"{_ECCENTRIC} H3 STIG", "", "EDOT XPBDOT"),
    "DDK": _Model("DDK", f"{_ECCENTRIC} M2 KIN KOM K96", "", "A1DOT EDOT XPBDOT"),
    "DDS": _Model("DD", f"{_ECCENTRIC} M2 SHAPMAX", "", "EDOT XPBDOT"),
    "DDGR": _Model("DDGR", "ECC OM T0 EDOT M2 MTOT XOMDOT XPBDOT", "XOMDOT", "EDOT XOMDOT"),
    "ELL1": _Model("ELL1", f"{_CIRCULAR} M2 SINI", "XPBDOT"),
    "ELL1H": _Model("ELL1", f"{_CIRCULAR} H3 H4 STIG NHARM", "XPBDOT"),
    "ELL1K": _Model("ELL1k", "TASC EPS1 EPS2 OMDOT XPBDOT M2 SINI", "XPBDOT"),
}
_NEEDS = {"DDH": ("H3", "STIG"), "DDGR": ("M2", "MTOT", "PB")}
_OPTIONAL = {*_RELATIVISTIC.split(), *(keyword for model in _MODELS.values() for keyword in model.uses.split())}


@dataclass(frozen=True)
class Orbit:
    """What ptafp does for an orbit in PINT's place. `orbit_delays` has the formulae."""

    lines: Lines = field(default_factory=dict)  # the parameters of the delays that ptafp applies
    first_order_columns: tuple[str, ...] = ()  # the fitted parameters whose design columns are tempo2's
    empty_columns: tuple[str, ...] = ()  # fitted, though tempo2 has no derivative for them
    is_t2: bool = False


def translate_orbit(lines: Lines, conventions: Conventions, notes: list[str]) -> Orbit:
    """Rewrite the orbit in `lines`, and take out what ptafp is to apply."""
    par = conventions.par
    if "BINARY" not in lines:
        if "A1" in lines:
            raise InputError(
                f"{par.where(par.last['A1'])} is part of an orbit, but no BINARY line names a model. Add one."
            )
        return Orbit()
    for keyword in (keyword for keyword in (*_SHAPIRO, *_KOPEIKIN) if keyword in par.last):
        lines[keyword] = (par.last[keyword][1], *(["1"] if par.fits(keyword) else []))
    if lines.get("KIN", ("",))[0].upper() == "STIG":
        raise InputError(rules.refusal(f"{par.where(par.last['KIN'])} STIG"))
    if _is_tied(par) and "KIN" not in lines:
        raise InputError(f"{par.where(par.last['SINI'])} is tied to KIN, which the file does not have. Add it.")
    for keyword in ("T0", "TASC"):
        if keyword in lines and conventions.rate != 1:  # PINT's conversion from TCB leaves this offset out
            lines[keyword] = (str(exact(lines[keyword][0]) + TDB_OFFSET_DAYS), *lines[keyword][1:])
    named = lines["BINARY"][0]
    if conventions.program != "PINT" and named not in (*_MODELS, "T2", "BT1P"):
        raise InputError(rules.refusal(f"{par.where(par.last['BINARY'])} {named}"))
    _require(lines, par, "A1", "PB FB0", "T0 TASC")
    for keyword in ("EPS1DOT", "EPS2DOT"):  # PINT always takes these in units of 1e-12, and tempo2 goes by their size
        if keyword in lines and conventions.program == "tempo2" and abs(exact(lines[keyword][0])) <= 1e-7:
            scale(lines, keyword, 1e12)
    if conventions.program == "PINT" and named != "T2":
        return _as_pint(lines, conventions, notes)
    return _as_tempo(lines, conventions, notes)


def _as_pint(lines: Lines, conventions: Conventions, notes: list[str]) -> Orbit:
    """PINT applies its own file, but for the values that its checks refuse and that a fit can give."""
    named = lines["BINARY"][0]
    lines["BINARY"] = (named.replace("ELL1K", "ELL1k"),)
    _untie_sini(lines, conventions.par, keep_kin=named == "DDK")
    _orbital_frequency(lines, notes)
    if named == "DDK":
        return Orbit(_kopeikin_of_ddk(lines, conventions))
    if named in ("DD", "ELL1", "ELL1K") and not (_value(lines, "M2") >= 0 and 0 <= _value(lines, "SINI") <= 1):
        return Orbit(_taken(lines, ("M2", "SINI")))
    return Orbit()


def _as_tempo(lines: Lines, conventions: Conventions, notes: list[str]) -> Orbit:
    """An orbit of tempo's or of tempo2's."""
    par, named = conventions.par, lines["BINARY"][0]
    is_t2, is_tempo2 = named not in _MODELS, conventions.program == "tempo2"
    if is_tempo2 and lines.pop("K96", ("Y",))[0].upper()[0] in "0NF":
        notes.append("as in tempo2, proper motion changes the orbit whatever K96 says")
    model = _t2_model(lines, par, notes) if is_t2 else _MODELS[named]
    _untie_sini(lines, par, keep_kin="KOM" in model.uses)
    used = model.uses.split() + (_RELATIVISTIC.split() if model.pint in ("DD", "DDK") and not is_tempo2 else [])
    unused = _taken(lines, sorted(_OPTIONAL - set(used)))
    fitted = [keyword for keyword in (*_ALWAYS.split(), *used) if lines.get(keyword, ())[1:]]
    if is_tempo2:
        fitted += _tempo2_frequencies(lines, named, unused, fitted)
        unused |= _taken(lines, model.tempo2_ignores.split())
    if named == "DDGR":  # it derives PBDOT from the masses
        unused |= _taken(lines, ["PBDOT"])
    telling = [key for key, words in unused.items() if not _is_zero(words[0]) or (words[1:] and key not in fitted)]
    if telling:
        notes.append(f"as in tempo2, this {named} orbit does not use the par file's {listing(telling)}")
    _require(lines, par, "TASC" if "TASC" in used else "T0", *_NEEDS.get(named, ()))
    lines["BINARY"] = (model.pint,)
    if _value(lines, "ECC") < 0:  # tempo2 sets it to zero
        scale(lines, "ECC", 0)
    _orbital_frequency(lines, notes)
    if named == "DDGR":
        ours: Lines = {}
        if is_tempo2:
            derived, missed = _general_relativity(lines, par)
            lines["XOMDOT"], ours["GAMMA"] = ((repr(derived[keyword] * missed),) for keyword in ("OMDOT", "GAMMA"))
    elif named == "DDK":
        ours = _kopeikin_of_ddk(lines, conventions)
    else:
        ours = _taken(lines, (*_SHAPIRO, *_KOPEIKIN, *(("A0", "B0") if model.pint == "ELL1" else ())))
    if not is_tempo2:
        return Orbit(ours, is_t2=is_t2)
    empty = [keyword for keyword in fitted if keyword in model.tempo2_cannot_fit.split()]
    first_order = [keyword for keyword in fitted if keyword not in (*empty, *_SHAPIRO, *_KOPEIKIN, "MTOT")]
    for group in (lines, ours):
        for keyword in group:
            if keyword in (*empty, *first_order, "PBDOT") or _FREQUENCY.fullmatch(keyword):
                group[keyword] = group[keyword][:1]
    return Orbit(ours, tuple(first_order), tuple(empty), is_t2)


def _require(lines: Lines, par: ParFile, *needs: str) -> None:
    """Each need lists keywords of which the orbit must have one. PINT would make up a value for some."""
    for choices in map(str.split, needs):
        if not any(keyword in lines for keyword in choices):
            raise InputError(
                f"{par.where(par.last['BINARY'])} {par.value('BINARY')} needs {' or '.join(choices)}. Add it."
            )


def _value(lines: Lines, keyword: str) -> float:
    return float(exact(lines.get(keyword, ("0",))[0]))


def _is_zero(text: str) -> bool:
    return re.fullmatch(r"[+-]?[0.]+([eEdD][+-]?\d+)?", text) is not None


def _taken(lines: Lines, keywords: Iterable[str]) -> Lines:
    return {keyword: lines.pop(keyword) for keyword in keywords if keyword in lines}


def _is_tied(par: ParFile) -> bool:
    return (par.value("SINI") or "").upper() == "KIN"


def _t2_model(lines: Lines, par: ParFile, notes: list[str]) -> _Model:
    """The model that a T2 orbit's parameters describe."""
    is_circular = "ECC" not in lines and ("EPS1" in lines or "EPS2" in lines or "T0" not in lines)
    # Either kind of orbit counts time from T0, or else from TASC.
    epochs = _taken(lines, ("T0", "TASC"))
    epoch, *others = epochs.values()
    if others:
        notes.append("as in tempo2, this T2 orbit does not use the par file's TASC")
    lines["TASC" if is_circular else "T0"] = (epoch[0], *max(words[1:] for words in epochs.values()))
    if "MTOT" in lines:
        _require(lines, par, "M2", "PB")
        derived, _ = _general_relativity(lines, par)
        derived["OMDOT"] += _value(lines, "XOMDOT")
        for keyword in ("PBDOT", "SINI") if is_circular else derived:
            lines[keyword] = (repr(derived[keyword]), *lines.get(keyword, ())[1:])
        if any(words[1:] for words in _taken(lines, ("MTOT", "XOMDOT")).values()):
            notes.append("as in tempo2, this T2 orbit does not fit MTOT or XOMDOT")
        _taken(lines, ("A0", "B0"))
    if not is_circular:
        shapiro = "M2 SHAPMAX" if "SHAPMAX" in lines else "M2 SINI"
        model = _Model("DD", f"{_ECCENTRIC} {_RELATIVISTIC} {shapiro}")
    else:
        shapiro = "H3 H4 STIG NHARM" if "H3" in lines and ("H4" in lines or "STIG" in lines) else "M2 SINI"
        model = _Model("ELL1", f"{_CIRCULAR} A0 B0 {shapiro}")
    has_proper_motion = any(keyword in lines for keyword in ("PMRA", "PMDEC", "PMELONG", "PMELAT"))
    kopeikin = " KIN KOM" if "KIN" in lines and "KOM" in lines and has_proper_motion else ""
    return replace(model, uses=model.uses + kopeikin, tempo2_cannot_fit=f"XPBDOT {_RELATIVISTIC}")


def _general_relativity(lines: Lines, par: ParFile) -> tuple[dict[str, float], float]:
    """The post-Keplerian parameters that the masses give (Taylor & Weisberg 1989), in a par file's units.

    tempo2 takes the orbit's size from the relativistic form of Kepler's third law. For OMDOT and GAMMA, PINT takes the
    Newtonian one. The second value is the fraction of those two that it thereby misses.
    """
    total_s, companion_s = (_value(lines, keyword) * SOLAR_MASS_S for keyword in ("MTOT", "M2"))
    pulsar_s, eccentricity = total_s - companion_s, _value(lines, "ECC")
    if not 0 < companion_s < total_s or not _value(lines, "PB") > 0 or not abs(eccentricity) < 1:
        raise InputError(
            f"{par.where(par.last['MTOT'])} needs 0 < M2 < MTOT, PB above 0 and ECC below 1. Correct them."
        )
    motion = 2 * math.pi / (_value(lines, "PB") * DAY_S)
    size_s = newtonian_s = (total_s / motion**2) ** (1 / 3)
    for _ in range(3):  # each pass gains five digits
        size_s = newtonian_s * (1 + (pulsar_s * companion_s / total_s**2 - 9) * total_s / (2 * size_s)) ** (2 / 3)
    advance = math.degrees(3 * total_s * motion / (size_s * (1 - eccentricity**2))) * _JULIAN_YEAR_S
    enhancement = (1 + 73 / 24 * eccentricity**2 + 37 / 96 * eccentricity**4) / (1 - eccentricity**2) ** 3.5
    derived = {
        "OMDOT": advance,
        "GAMMA": eccentricity * companion_s * (total_s + companion_s) / (motion * size_s * total_s),
        "PBDOT": -192 * math.pi / 5 * motion ** (5 / 3) * enhancement * pulsar_s * companion_s / total_s ** (1 / 3),
        "SINI": _value(lines, "A1") * total_s / (size_s * companion_s),
        "DR": (3 * pulsar_s**2 + 6 * pulsar_s * companion_s + 2 * companion_s**2) / (size_s * total_s),
        "DTH": (3.5 * pulsar_s**2 + 6 * pulsar_s * companion_s + 2 * companion_s**2) / (size_s * total_s),
    }
    return derived, 1 - size_s / newtonian_s


def _untie_sini(lines: Lines, par: ParFile, keep_kin: bool) -> None:
    """`SINI KIN` makes SINI the sine of KIN. Where KIN stays, so does the tie, as the absence of SINI."""
    if lines.get("SINI", ("",))[0].upper() == "KIN":
        del lines["SINI"]
        if not keep_kin:
            degrees, *flag = lines.pop("KIN")
            lines["SINI"] = (repr(math.sin(math.radians(exact(degrees)))), *flag)
    elif keep_kin and par.value("BINARY") != "DDK":
        lines.setdefault("SINI", ("0",))


def _kopeikin_of_ddk(lines: Lines, conventions: Conventions) -> Lines:
    """PINT's DDK model takes Damour and Taylor's angles. It needs a positive parallax, or ptafp applies the terms."""
    _require(lines, conventions.par, "KIN", "KOM")
    is_pints = _value(lines, "PX") > 0
    if conventions.iau_angles == is_pints:  # the conversion is its own inverse
        for keyword, origin in (("KIN", 180), ("KOM", 90)):
            lines[keyword] = (str(origin - exact(lines[keyword][0])), *lines[keyword][1:])
    if is_pints:
        return {}
    lines["BINARY"] = ("DD",)
    if "K96" in lines:
        lines["K96"] = ("0" if lines["K96"][0].upper()[0] in "0NF" else "1",)
    return _taken(lines, ("M2", *_KOPEIKIN))


def _rate(text: str) -> float:
    """tempo2's rule of size, which PINT shares: a rate above 1e-7 is in units of 1e-12."""
    value = float(exact(text))
    return value * 1e-12 if abs(value) > 1e-7 else value


def _tempo2_frequencies(lines: Lines, named: str, unused: Lines, fitted: list[str]) -> list[str]:
    """Move to `unused` the period or the frequencies that tempo2 passes over. Returns the frequencies that it fits.

    Only its BTX and ELL1 models have frequencies. Another is given them here if it has no period.
    """
    frequencies = [keyword for keyword in lines if _FREQUENCY.fullmatch(keyword)]
    if named not in ("BTX", "ELL1") and "PB" in lines:
        unused |= _taken(lines, frequencies)
        return []
    fitted_frequencies = [keyword for keyword in frequencies if lines[keyword][1:]]
    if named == "BTX" and "FB0" in lines:
        unused |= _taken(lines, ("PB", "PBDOT"))
        fitted[:] = [keyword for keyword in fitted if keyword not in unused]
    if named == "ELL1" and "FB1" not in lines:
        unused |= _taken(lines, (keyword for keyword in frequencies if keyword != "FB0"))
    return fitted_frequencies


def _orbital_frequency(lines: Lines, notes: list[str]) -> None:
    """PINT takes a period and its rate, or a series of frequencies, but no mixture."""
    if "XPBDOT" in lines and lines["BINARY"] != ("DDGR",):  # outside DDGR it adds to PBDOT
        parts = [lines.pop(keyword, ("0",)) for keyword in ("PBDOT", "XPBDOT")]
        lines["PBDOT"] = (repr(sum(_rate(words[0]) for words in parts)), *max(words[1:] for words in parts))
    if not any(map(_FREQUENCY.fullmatch, lines)):
        return
    for keyword, frequency in (("PB", "FB0"), ("PBDOT", "FB1")):
        words = lines.pop(keyword, None)
        if words and frequency in lines:
            lines[frequency] = (lines[frequency][0], *max(lines[frequency][1:], words[1:]))
            if not _is_zero(words[0]):
                notes.append(f"the orbit is given by the par file's {frequency}, and its {keyword} is not used")
        elif words and keyword == "PB":
            lines["FB0"] = (str(1 / (exact(words[0]) * DAY_S)), *words[1:])
        elif words:
            lines["FB1"] = (str(-_rate(words[0]) * exact(lines["FB0"][0]) ** 2), *words[1:])
    fill_series(lines, "FB")
