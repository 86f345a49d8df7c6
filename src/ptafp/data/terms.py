"""The terms of a timing model that depend on a TOA's flags, frequency or date. ptafp applies these itself."""

import re
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ptafp.common.errors import InputError
from ptafp.common.units import DISPERSION_S, REFERENCE_MHZ, Array
from ptafp.data.conventions import Conventions
from ptafp.data.dmx import dmx_windows
from ptafp.data.orbit_delays import Values, derivative
from ptafp.data.parfile import ParFile
from ptafp.data.selectors import selection
from ptafp.data.toas import Toas

JUMPS = re.compile(r"JUMP|DMJUMP|FDJUMPDM|FDJUMP(?P<tempo2>\d+)|FD(?P<pint>\d+)JUMP")


@dataclass
class Terms:
    """Delays in seconds, DMs in pc/cm³, and design columns, for n TOAs."""

    before_orbit_s: Array
    after_orbit_s: Array
    dm: Array  # the terms' part in a DM that is measured with a wideband TOA
    names: list[str] = field(default_factory=list)
    columns: list[sparse.csc_array] = field(default_factory=list)  # blocks of (n, some)
    dm_columns: list[sparse.csc_array] = field(default_factory=list)

    def fit(self, name: str, column: Array, dm_column: Array | None = None) -> None:
        self.names.append(name)
        self.columns.append(sparse.csc_array(column[:, None], dtype=float))
        self.dm_columns.append(sparse.csc_array((len(column), 1) if dm_column is None else dm_column[:, None]))


def timing_terms(conventions: Conventions, toas: Toas, radio_mhz: Array, notes: list[str]) -> Terms:
    """All but the dips, which need barycentric times. `radio_mhz` is barycentric."""
    terms = Terms(*np.zeros((3, len(toas))))
    _dispersion(terms, conventions, toas, radio_mhz)
    _profile_evolution(terms, conventions, radio_mhz)
    _jumps(terms, conventions, toas, radio_mhz, notes)
    blocks = toas.column("block")
    for block in np.unique(blocks[blocks > 0]):
        terms.fit(f"JUMP block {block}", blocks == block)
    terms.after_orbit_s -= toas.flag_numbers("radd") / conventions.rate
    return terms


def _dispersion(terms: Terms, conventions: Conventions, toas: Toas, radio_mhz: Array) -> None:
    par, per_dm = conventions.par, DISPERSION_S / radio_mhz**2
    keywords, inside = dmx_windows(par, toas.mjd)
    dm = inside @ np.array([par.number(keyword) for keyword in keywords], dtype=float)
    if conventions.program == "tempo2":  # to the others, -dm is only a label
        dm = np.where(toas.having("dm"), toas.flag_numbers("dm", last_only=True) - (par.number("DM") or 0), dm)
    dm = (dm + toas.flag_numbers("dmo")) * conventions.rate
    terms.dm += dm
    terms.before_orbit_s += dm * per_dm
    fitted = [i for i, keyword in enumerate(keywords) if par.fits(keyword)]
    terms.names += [par.last[keywords[i]][0] for i in fitted]
    terms.columns.append(sparse.csc_array(inside[:, fitted] * per_dm[:, None]))
    terms.dm_columns.append(inside[:, fitted])


def _log_ghz(radio_mhz: Array) -> Array:
    return np.log(np.where(np.isfinite(radio_mhz), radio_mhz / 1e3, 1.0))


def _profile_evolution(terms: Terms, conventions: Conventions, radio_mhz: Array) -> None:
    par = conventions.par
    delay = terms.after_orbit_s if conventions.program == "PINT" else terms.before_orbit_s
    for keyword in (keyword for keyword in par.last if re.fullmatch(r"FD\d+", keyword)):
        column = _log_ghz(radio_mhz) ** int(keyword[2:])
        delay += (par.number(keyword) or 0) * column
        if par.fits(keyword):
            terms.fit(keyword, column)


def _jumps(terms: Terms, conventions: Conventions, toas: Toas, radio_mhz: Array, notes: list[str]) -> None:
    par = conventions.par
    for words in par.timing:
        kind = JUMPS.fullmatch(words[0])
        if not kind:
            continue
        jump = selection(par, words, toas)
        shape, dm_shape = np.zeros((2, len(toas)))  # the delay and the DM for a value of 1
        if words[0] == "JUMP":
            shape -= 1 / conventions.rate
        elif words[0] == "DMJUMP":
            dm_shape -= 1
        elif words[0] == "FDJUMPDM":
            shape, dm_shape = DISPERSION_S / radio_mhz**2, dm_shape + 1
        else:
            is_log = _is_logarithmic(par, bool(kind["pint"]) or conventions.program == "PINT", notes)
            shape = (_log_ghz(radio_mhz) if is_log else radio_mhz / 1e3) ** int(kind["tempo2"] or kind["pint"])
        shape, dm_shape = np.where(jump.chosen, shape, 0), np.where(jump.chosen, dm_shape, 0)
        terms.after_orbit_s += jump.value * shape
        terms.dm += jump.value * dm_shape
        if jump.fitted:
            terms.fit(jump.name, shape, dm_shape)


def _is_logarithmic(par: ParFile, is_pints: bool, notes: list[str]) -> bool:
    scale = par.value("FDJUMP_SCALE") or par.value("FDJUMPLOG")
    if scale is None and not is_pints:
        notes.append(
            "FDJUMP is linear in frequency, as in tempo2 before it wrote FDJUMP_SCALE. If not, add FDJUMP_SCALE LOG"
        )
    return is_pints if scale is None else scale.upper() not in ("LINEAR", "N", "0", "F", "FALSE")


def add_dips(terms: Terms, par: ParFile, mjd: Array, radio_mhz: Array) -> None:
    """tempo2's exponential and Gaussian events, at barycentric MJDs in the par file's time scale."""
    ratio = radio_mhz / REFERENCE_MHZ

    def exponential(values: Values) -> Array:
        after = mjd > np.real(values["EP"])
        decay = np.exp(-np.where(after, mjd - values["EP"], 0) / values["TAU"])
        return np.asarray(-values["PH"] * ratio ** values.get("INDEX", -2.0) * decay * after)

    def gaussian(values: Values) -> Array:
        bump = np.exp(-(((mjd - values["EP"]) / values["SIG"]) ** 2) / 2)
        return np.asarray(-values["AMP"] * ratio ** values.get("INDEX", 0.0) * bump)

    for prefix, delay, needed in (("EXP", exponential, ("PH", "TAU")), ("GAUS", gaussian, ("AMP", "SIG"))):
        for epoch in (keyword for keyword in par.last if keyword.startswith(f"{prefix}EP_")):
            keywords = {part: epoch.replace("EP_", f"{part}_") for part in ("EP", "INDEX", *needed)}
            values = {part: par.number(keyword) for part, keyword in keywords.items() if keyword in par.last}
            if needed[0] not in values or not values.get(needed[1]):
                wanted = f"{keywords[needed[0]]}, and {keywords[needed[1]]} above zero"
                raise InputError(f"{par.where(par.last[epoch])} also needs {wanted}. Add them.")
            terms.after_orbit_s += delay(values)
            for part in (part for part in values if par.fits(keywords[part])):
                terms.fit(keywords[part], derivative(delay, values, part))
