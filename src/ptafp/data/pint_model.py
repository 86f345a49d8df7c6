"""PINT's model of a par file: the pulsar's spin, position, dispersion and orbit."""

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pint.models import get_model

from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.data import orbit_delays
from ptafp.data.conventions import Conventions
from ptafp.data.orbit import translate_orbit
from ptafp.data.parfile import ParFile, standard
from ptafp.data.translate import Lines, check_complete, exact, pint_lines

_POSITION = ("RAJ", "DECJ", "PMRA", "PMDEC", "ELONG", "ELAT", "PMELONG", "PMELAT")


@dataclass(frozen=True)
class PintModel:
    pint: Any
    shapiro: Lines  # the Shapiro delay's lines, where ptafp applies it
    has_first_order_ell1: bool

    @classmethod
    def of(cls, conventions: Conventions, notes: list[str]) -> "PintModel":
        check_complete(conventions.par)
        lines = pint_lines(conventions)
        shapiro = translate_orbit(lines, conventions, notes)
        binary = lines.get("BINARY", ("",))[0]
        if conventions.par.value("BINARY") == "T2":
            notes.append(f"the T2 binary model is read as {binary}")
        # PINT's checks refuse these values, which a fit can give and its formulae can take.
        unchecked = [key for key in ("M2", "PX") if binary in ("DDK", "DDS") and exact(lines.get(key, ("1",))[0]) < 0]
        model = _build(conventions.par, lines | {key: ("1", *lines[key][1:]) for key in unchecked})
        for keyword in unchecked:
            model[keyword].value = float(exact(lines[keyword][0]))
        return cls(model, shapiro, binary.startswith("ELL1") and conventions.program == "tempo2")

    @property
    def position(self) -> Array:
        return np.asarray(self.pint.ssb_to_psb_xyz_ICRS().value, dtype=float)

    def missing_delay_s(self, toas: Any) -> Array:
        """The orbit's delay less what PINT has of it."""
        delay = np.zeros(len(toas))
        if self.shapiro or self.has_first_order_ell1:
            orbit = self._orbit(toas)
            if self.shapiro:
                delay += self._shapiro_delay(orbit)(self._shapiro_values())
            if self.has_first_order_ell1:
                delay -= orbit_delays.ell1_higher_orders(orbit, has_offset=self.pint.BINARY.value == "ELL1k")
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
        fitted = [name for name, words in self.shapiro.items() if words[1:] and name != "NHARM"]
        if fitted:
            delay = self._shapiro_delay(self._orbit(toas))
            columns |= {name: orbit_delays.derivative(delay, self._shapiro_values(), name) for name in fitted}
        return columns

    def _orbit(self, toas: Any) -> Any:
        (component,) = (each for each in self.pint.DelayComponent_list if each.category == "pulsar_system")
        component.update_binary_object(toas)
        return component.binary_instance

    def _shapiro_delay(self, orbit: Any) -> Any:
        return orbit_delays.shapiro_delay(orbit, self.pint.BINARY.value.upper().startswith("ELL1"))

    def _shapiro_values(self) -> dict[str, float]:
        return {name: float(exact(words[0])) for name, words in self.shapiro.items()}


def _build(par: ParFile, lines: Lines) -> Any:
    text = "".join(f"{keyword} {' '.join(words)}\n" for keyword, words in lines.items())
    try:
        return get_model(io.StringIO(text), allow_tcb=True)
    except Exception as error:
        raise InputError(f"{_culprit(par, str(error))}: PINT cannot use this timing model: {error}") from error


def _culprit(par: ParFile, message: str) -> str:
    """The line whose keyword or value PINT's message names, or else the file."""
    named = {standard(word) for word in re.findall(r"\b[A-Z][A-Z\d_]+\b", message)}
    for keyword, words in par.last.items():
        if keyword in named or (len(words[1]) > 4 and words[1] in message):
            return par.where(words)
    return str(par.path)
