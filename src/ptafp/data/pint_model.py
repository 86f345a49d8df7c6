"""PINT's model of a par file: the pulsar's spin, position, dispersion and orbit."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from pint.models import get_model

from ptafp.common.errors import InputError
from ptafp.common.text import is_number
from ptafp.common.units import Array
from ptafp.data import orbit_delays
from ptafp.data.conventions import Conventions
from ptafp.data.orbit import Orbit, translate_orbit
from ptafp.data.orbit_delays import OrbitAtToas, Values
from ptafp.data.parfile import ParFile, standard
from ptafp.data.translate import Lines, check_complete, exact, pint_lines

_POSITION = ("RAJ", "DECJ", "PMRA", "PMDEC", "ELONG", "ELAT", "PMELONG", "PMELAT")
# PINT takes a zero eccentricity to mean that OM, OMDOT and EDOT are zero too. This one changes no delay.
_NEGLIGIBLE_ECCENTRICITY = "1e-30"
# Conversion from TCB changes a value by 1.6e-8 for each power of time in its unit.
_HELD_WITHIN = 1e-6


@dataclass(frozen=True)
class PintModel:
    pint: Any
    orbit: Orbit  # what ptafp applies of the orbit
    is_tempo2s: bool

    @classmethod
    def of(cls, conventions: Conventions, notes: list[str]) -> "PintModel":
        par = conventions.par
        check_complete(par)
        lines = pint_lines(conventions)
        orbit = translate_orbit(lines, conventions, notes)
        binary = lines.get("BINARY", ("",))[0]
        if par.value("BINARY") == "T2":
            notes.append(f"the T2 binary model is read as {binary}")
        if binary.startswith("DD") and not exact(lines.get("ECC", ("0",))[0]):
            lines["ECC"] = (_NEGLIGIBLE_ECCENTRICITY, *lines.get("ECC", ())[1:])
        # PINT's checks refuse a negative value of these, which a fit can give and its formulae can take.
        negative = [key for key in ("M2", "A1") if binary != "DDGR" and exact(lines.get(key, ("0",))[0]) < 0]
        model = _build(par, lines | {key: (lines[key][0].removeprefix("-"), *lines[key][1:]) for key in negative})
        for keyword in negative:
            model[keyword].value *= -1
        for keyword, change in _changes(model, lines):
            where = par.where(par.last[keyword]) if keyword in par.last else f"{par.path}: {keyword}"
            if conventions.program != "PINT":
                raise InputError(f"{where} cannot be kept: PINT {change}. Try --timing-package tempo2.")
            notes.append(f"{keyword} is not as in the par file: PINT {change}")
        return cls(model, orbit, conventions.program == "tempo2")

    @property
    def position(self) -> Array:
        return np.asarray(self.pint.ssb_to_psb_xyz_ICRS().value, dtype=float)

    def missing_delay_s(self, toas: Any) -> Array:
        """The orbit's delay less what PINT has of it."""
        if not self.pint.is_binary or not (self.orbit.lines or self.is_tempo2s or self.orbit.is_t2):
            return np.zeros(len(toas))
        orbit = self._orbit_at(toas)
        delay = self._added_delay_s(orbit, self._added_values())
        if orbit.is_circular and self.is_tempo2s:
            delay = delay - orbit_delays.ell1_higher_orders(orbit)
        if self.pint.BINARY.value in ("DD", "DDK") and self.is_tempo2s:
            delay = delay - orbit_delays.periastron_drift(orbit)
        if not orbit.is_circular and self.orbit.is_t2:
            delay = delay + orbit_delays.t2_eccentricity_drift(orbit)
        return delay

    def columns(self, toas: Any, position_toas: Any) -> dict[str, Array]:
        """The delay's derivative by each fitted parameter. Those of position and proper motion use `position_toas`.

        As in tempo2, a delay is not passed on through the orbit. That would part DM from the sum of the DMX columns by
        1e-4, and so marginalise one direction more than was fitted.
        """
        model = self.pint
        chain = model.delay_deriv_chain(toas)
        chain = chain._replace(chain_factors=[1] * len(chain.chain_factors))
        columns = {"Offset": np.ones(len(toas))}
        for name in model.free_params:
            if name in model.phase_deriv_funcs:
                column = -model.d_phase_d_param(toas, chain.total_delay, name).value / model.F0.value
            else:
                column = model.d_delay_d_param(position_toas if name in _POSITION else toas, name, chain=chain).value
            columns[name] = np.asarray(column, dtype=float)
        first_order = list(self.orbit.first_order_columns)
        if "T0" in columns and model.FB0.value is not None:  # PINT's derivative leaves out the orbital phase there
            first_order.append("T0")
        added = [name for name, words in self.orbit.lines.items() if words[1:] and name != "NHARM"]
        if first_order or added:
            orbit = self._orbit_at(toas)
            delay = partial(self._added_delay_s, orbit)
            columns |= {name: orbit_delays.first_order_column(orbit, name) for name in first_order}
            columns |= {name: orbit_delays.derivative(delay, self._added_values(), name) for name in added}
        return columns | {name: np.zeros(len(toas)) for name in self.orbit.empty_columns}

    def _orbit_at(self, toas: Any) -> OrbitAtToas:
        (component,) = (each for each in self.pint.DelayComponent_list if each.category == "pulsar_system")
        component.update_binary_object(toas)
        return OrbitAtToas.of(component.binary_instance)

    def _added_delay_s(self, orbit: OrbitAtToas, values: Values) -> Array:
        delay = orbit_delays.shapiro_delay(orbit, values) + orbit_delays.aberration_delay(orbit, values)
        delay = delay + orbit_delays.einstein_delay(orbit, values)
        if "KOM" in values:
            return delay + orbit_delays.kopeikin_delay(orbit, self.pint, self.orbit.is_t2, values)
        return delay

    def _added_values(self) -> dict[str, float]:
        return {name: float(exact(words[0])) for name, words in self.orbit.lines.items()}


def _build(par: ParFile, lines: Lines) -> Any:
    text = "".join(f"{keyword} {' '.join(words)}\n" for keyword, words in lines.items())
    try:
        return get_model(io.StringIO(text), allow_tcb=True)
    except Exception as error:
        raise InputError(f"{_culprit(par, str(error))}: PINT cannot use this timing model: {error}") from error


def _changes(model: Any, lines: Lines) -> Iterator[tuple[str, str]]:
    """Each number or fit flag that PINT was given and no longer holds, with what it did.

    Its checks change some without a word. A line that PINT does not know at all gets PINT's own warning.
    """
    held = {alias: model[name] for name in model.params for alias in (name, *model[name].aliases)}
    for keyword, (text, *rest) in ((key, words) for key, words in lines.items() if key in held and words):
        parameter = held[keyword]
        if not is_number(text) or keyword in ("RAJ", "DECJ") or not isinstance(parameter.value, Real | None):
            continue
        value, given = float(parameter.value or 0), float(exact(text))
        # PINT stores some rates times 1e-12, by tempo2's rule of size.
        readings = (given, given * 1e-12) if keyword.endswith("DOT") else (given,)
        if not any(abs(value - each) <= _HELD_WITHIN * abs(each) for each in readings):
            yield keyword, f"changes it from {text} to {value:g}"
        elif rest[:1] == ["1"] and parameter.frozen:
            yield keyword, "does not fit it"


def _culprit(par: ParFile, message: str) -> str:
    """The line whose keyword or value PINT's message names, or else the file."""
    named = {standard(word) for word in re.findall(r"\b[A-Z][A-Z\d_]+\b", message)}
    for keyword, words in par.last.items():
        if keyword in named or (len(words[1]) > 4 and words[1] in message):
            return par.where(words)
    return str(par.path)
