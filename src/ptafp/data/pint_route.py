"""Time a pulsar with PINT, by the conventions of the program that wrote its par file."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ptafp.common.errors import InputError
from ptafp.common.pulsar import WidebandDM
from ptafp.common.units import DAY_S, Array
from ptafp.data import pint_setup, rules
from ptafp.data.conventions import Conventions, possible_conventions, to_par_time
from ptafp.data.options import ReadOptions
from ptafp.data.parfile import ParFile
from ptafp.data.pint_model import PintModel
from ptafp.data.pulse_numbers import phase_residuals
from ptafp.data.sites import Arrivals, arrivals
from ptafp.data.terms import Terms, add_dips, timing_terms
from ptafp.data.timing import Timing, after_fit
from ptafp.data.toas import Toas
from ptafp.data.translate import check_complete, check_supported

_DECISIVE = 25  # the fall in χ², in units of the reduced χ², at which the TOAs overrule the likeliest conventions


@dataclass(frozen=True)
class _Residuals:
    """The TOAs against one reading of the par file."""

    conventions: Conventions
    model: PintModel
    pint_toas: Any
    terms: Terms
    mjd: Array  # barycentric
    radio_mhz: Array
    seconds: Array
    notes: list[str]


def time_with_pint(par: ParFile, toas: Toas, options: ReadOptions, notes: list[str]) -> Timing:
    pint_setup.require_extended_precision(par)
    likeliest, *others = possible_conventions(par)
    check_complete(par)
    check_supported(likeliest, options.ephemeris is not None)
    for flag in (flag for flag in toas.flags if rules.treatment("flag", flag) == rules.REFUSED):
        raise InputError(rules.refusal(f"{toas.rows[int(toas.having(flag).argmax())].where}: -{flag}"))
    is_offline = options.clock_dir is not None
    with pint_setup.pint_messages() as messages, pint_setup.offline(is_offline), pint_setup.pint_errors(par):
        ephemeris = pint_setup.load_ephemeris(par, options.ephemeris, notes)
        arrived = arrivals(likeliest, toas, ephemeris, options.clock_dir, notes)
        chosen = _residuals(likeliest, toas, arrived)
        timing = _timing(chosen, toas, arrived)
        better = _far_better(timing, _alternatives(others, toas, arrived))
        if better:
            notes.append(better.conventions.preferred_to(likeliest))
            chosen, timing = better, _timing(better, toas, arrived)
    notes += chosen.notes + messages
    return timing


def _alternatives(others: list[Conventions], toas: Toas, arrived: Arrivals) -> list[_Residuals]:
    found = []
    for conventions in others:
        with suppress(InputError):  # then the file cannot be meant that way
            check_supported(conventions, has_ephemeris=True)
            found.append(_residuals(conventions, toas, arrived))
    return found


def _far_better(timing: Timing, others: list[_Residuals]) -> _Residuals | None:
    def chi_squared(residuals_s: Array) -> float:
        left, _ = after_fit(timing.design_matrix, residuals_s, timing.errors_s)
        return float(np.sum((left / timing.errors_s) ** 2))

    if not others:
        return None
    best = min(others, key=lambda other: chi_squared(other.seconds))
    least = chi_squared(best.seconds)
    freedom = max(len(timing.errors_s) - len(timing.names), 1)
    return best if chi_squared(timing.residuals_s) - least > _DECISIVE * max(least / freedom, 1) else None


def _residuals(conventions: Conventions, toas: Toas, arrived: Arrivals) -> _Residuals:
    notes = conventions.notes()
    model = PintModel.of(conventions, notes)
    with np.errstate(invalid="ignore"):
        radio_mhz = np.asarray(model.pint.barycentric_radio_freq(arrived.pint_toas()).to_value("MHz"), dtype=float)
    terms = timing_terms(conventions, toas, radio_mhz, notes)
    if conventions.is_on("CORRECT_TROPOSPHERE"):
        terms.before_orbit_s += arrived.troposphere_s(model.position, conventions.program == "tempo2")
    pint_toas = arrived.pint_toas(terms.before_orbit_s)
    mjd = model.pint.get_barycentric_toas(pint_toas).to_value("d")
    add_dips(terms, conventions.par, to_par_time(mjd, conventions.rate).astype(float), radio_mhz)
    phase, spin_hz = model.pint.phase(pint_toas, abs_phase=False), model.pint.F0.value
    fraction = phase.frac.value - spin_hz * (terms.after_orbit_s + model.missing_delay_s(pint_toas))
    seconds = phase_residuals(conventions.par, toas, phase.int.value, fraction) / float(spin_hz)
    return _Residuals(conventions, model, pint_toas, terms, mjd, radio_mhz, seconds - seconds.mean(), notes)


def _timing(found: _Residuals, toas: Toas, arrived: Arrivals) -> Timing:
    # tempo and tempo2 fit the position as seen from the geocentre. That tells for a pulsar on the ecliptic.
    seen_from = arrived if found.conventions.program == "PINT" else arrived.at_geocentre()
    columns = found.model.columns(found.pint_toas, seen_from.pint_toas(found.terms.before_orbit_s))
    design = sparse.hstack([sparse.csc_array(np.column_stack(list(columns.values()))), *found.terms.columns], "csc")
    return Timing(
        toas_s=np.asarray(found.mjd * DAY_S, dtype=float),
        residuals_s=found.seconds,
        errors_s=toas.column("error_us") * 1e-6,
        radio_mhz=found.radio_mhz,
        design_matrix=design,
        names=[*columns, *found.terms.names],
        position=found.model.position,
        dm=_wideband(found, toas, list(columns)) if "pp_dm" in toas.flags else None,
    )


def _wideband(found: _Residuals, toas: Toas, names: list[str]) -> WidebandDM:
    measured = toas.having("pp_dm") & toas.having("pp_dme")
    if not measured.all():
        raise InputError(
            f"{toas.rows[int(measured.argmin())].where}: lacks -pp_dm or -pp_dme, though other TOAs are wideband. "
            "Give every TOA both flags, or none."
        )
    model = found.model.pint
    design = np.zeros((len(toas), len(names)))
    for index, name in enumerate(names):
        if name in model.dm_derivs:
            design[:, index] = model.d_dm_d_param(found.pint_toas, name).value
    modelled = model.total_dm(found.pint_toas).value + found.terms.dm
    return WidebandDM(
        residuals=np.asarray(toas.flag_numbers("pp_dm", last_only=True) - modelled, dtype=float),
        errors=toas.flag_numbers("pp_dme", last_only=True),
        design_matrix=np.hstack([design, sparse.hstack(found.terms.dm_columns).toarray()]),
    )
