"""The libstempo engine: TOAs made, perturbed and timed by tempo2.

A pulsar's par file is generated from its row of the table, or cut down from the user's.
"""

import ctypes
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ptafp.calibration.simulation.scenario import Scenario, SimulatedSource
from ptafp.calibration.simulation.table import ArrayRow
from ptafp.common.errors import InputError, listing
from ptafp.common.names import name_key
from ptafp.common.pulsar import Pulsar, array_interval
from ptafp.common.seeds import seed_global_state
from ptafp.common.sky import direction
from ptafp.common.units import DAY_S, REFERENCE_MHZ, SOLAR_MASS_S, Array
from ptafp.data.parfile import read_par

try:
    import libstempo
    from libstempo import eccUtils, toasim
except (ImportError, RuntimeError, OSError) as error:
    raise InputError(
        f"The libstempo engine needs libstempo and tempo2 ({error}). Run with `--sdm conda`, which uses "
        "envs/libstempo.yaml, or set simulation.engine to native."
    ) from error

_OBLIQUITY = np.radians(84381.406 / 3600)  # of the ecliptic at J2000, IAU 2006
_M_PERTURB = -6  # mallopt's number for that setting, from glibc's malloc.h
_MOST_CORRECTIONS = 20  # of the ideal TOAs. Each shrinks their residuals by about the Earth's v/c, so a few suffice.
# These describe the real observations. With one simulated TOA an epoch, DMX alone would absorb every signal.
_OBSERVATIONAL = re.compile(r"DMX.*|FD.*|JUMP|DMJUMP|START|FINISH|TZR.*|NTOA|TRES|CHI2R?|INFO|DMDATA")
# The TOAs are geocentric and need no clock file. Where tempo2 and PINT have different defaults, both are told.
_SETTINGS = {"CLK": "TT(TAI)", "CORRECT_TROPOSPHERE": "N", "PLANET_SHAPIRO": "N", "NE_SW": "0"}


@contextmanager
def _zeroed_memory() -> Iterator[None]:
    """tempo2 reads fields of a new pulsar that nothing has set, and crashes when the memory was used before."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", lambda *_: None)  # glibc only
    mallopt(_M_PERTURB, 0xFF)  # new memory is filled with the complement of this byte
    try:
        yield
    finally:
        mallopt(_M_PERTURB, 0)


class _Equatorial:
    """A tempo2 pulsar as toasim should see it.

    toasim finds a position only among the fitted parameters, and precesses ecliptic ones of B pulsars to 1950.
    """

    def __init__(self, timed: Any, position: Array) -> None:
        self.stoas, self.toas, self.name = timed.stoas, timed.toas, timed.name
        self._angles = {
            "RAJ": np.arctan2(position[1], position[0]) % (2 * np.pi),
            "DECJ": np.arcsin(position[2]),
        }

    def pars(self) -> list[str]:
        return list(self._angles)

    def __getitem__(self, name: str) -> Any:
        return SimpleNamespace(val=self._angles[name])


def _position(timed: Any) -> Array:
    if "RAJ" in timed.pars(which="set"):
        return direction(np.pi / 2 - float(timed["DECJ"].val), float(timed["RAJ"].val))
    x, y, z = direction(np.pi / 2 - float(timed["ELAT"].val), float(timed["ELONG"].val))
    cosine, sine = np.cos(_OBLIQUITY), np.sin(_OBLIQUITY)
    return np.array([x, cosine * y - sine * z, sine * y + cosine * z])


def _tim_text(row: ArrayRow, mjd: Array) -> str:
    """Geocentric TOAs, with every digit of a long double."""
    epochs = (np.format_float_positional(epoch, trim="0") for epoch in mjd)
    return "FORMAT 1\n" + "".join(f" simulated {REFERENCE_MHZ} {epoch} {row.white_noise_us} coe\n" for epoch in epochs)


def _settings(ephemeris: str) -> list[str]:
    return [f"{name} {value}" for name, value in (_SETTINGS | {"EPHEM": ephemeris}).items()]


def _sexagesimal(value: float) -> str:
    minutes, seconds = divmod(round(abs(value) * 3600, 6), 60)
    return f"{'-' if value < 0 else ''}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"


def _generated_par(row: ArrayRow, ephemeris: str) -> str:
    """The row's position and orbital period, in an otherwise nominal millisecond pulsar."""
    epoch = round((row.start_mjd + row.end_mjd) / 2)
    terms: dict[str, dict[str, object]] = {
        "spin": {"F0": 200.0, "F1": -1e-15},
        "position": {"RAJ": _sexagesimal(row.ra_deg / 15), "DECJ": _sexagesimal(row.dec_deg)},
        "proper_motion": {"PMRA": 0.0, "PMDEC": 0.0},
        "parallax": {"PX": 1 / row.distance_kpc},
    }
    lines = [f"PSRJ {row.pulsar}", *(f"{name} {epoch}" for name in ("PEPOCH", "POSEPOCH", "DMEPOCH")), "DM 0"]
    if row.orbital_period_days:
        lines.append("BINARY ELL1")
        terms["orbit"] = {
            "PB": row.orbital_period_days,
            "A1": 1.0,
            "TASC": row.start_mjd,
            "EPS1": 0.0,
            "EPS2": 0.0,
        }
    for term, values in terms.items():
        lines += [f"{name} {value} {int(term in row.timing_terms)}" for name, value in values.items()]
    return "\n".join([*lines, *_settings(ephemeris), "UNITS TDB", ""])


def _adapted_par(path: Path, ephemeris: str) -> str:
    lines = [
        " ".join(words[:2] if re.fullmatch(r"DM\d*", words[0]) else words)  # one band cannot fit these
        for words in read_par(path).timing
        if not _OBSERVATIONAL.fullmatch(words[0]) and words[0] not in (*_SETTINGS, "EPHEM", "CLOCK", "SOLARN0")
    ]
    return "\n".join([*lines, *_settings(ephemeris), ""])


def _par_texts(rows: Sequence[ArrayRow], folder: str | None, ephemeris: str) -> list[str]:
    # tempo2 ends the whole process when it cannot find an ephemeris.
    kernel = Path(os.environ.get("TEMPO2", "")) / "ephemeris" / f"{ephemeris}.1950.2050"
    if not kernel.is_file():
        raise InputError(f"{kernel}: no such file. Set simulation.ephemeris to one that tempo2 has.")
    if folder is None:
        return [_generated_par(row, ephemeris) for row in rows]
    given: dict[str, list[Path]] = {}
    for path in sorted(Path(folder).glob("*.par")):
        given.setdefault(name_key(read_par(path).name), []).append(path)
    wrong = [row.pulsar for row in rows if len(given.get(name_key(row.pulsar), [])) != 1]
    if wrong:
        raise InputError(f"{folder}: needs exactly one par file for each of {listing(wrong)}.")
    return [_adapted_par(given[name_key(row.pulsar)][0], ephemeris) for row in rows]


class LibstempoEngine:
    def __init__(self, rows: Sequence[ArrayRow], cadence_days: float, par_folder: str | None, ephemeris: str) -> None:
        self.rows = rows
        self._pars = _par_texts(rows, par_folder, ephemeris)
        self._timed = [self._ideal(row, par, cadence_days) for row, par in zip(rows, self._pars, strict=True)]
        self._ideal_toas = [timed.stoas.copy() for timed in self._timed]
        self.pulsars = [
            Pulsar(
                name=row.pulsar,
                toas_s=timed.toas() * DAY_S,
                residuals_s=np.zeros(timed.nobs),
                errors_s=timed.toaerrs * 1e-6,
                radio_mhz=timed.freqs.copy(),
                design_matrix=np.array(timed.designmatrix(), dtype=float),
                position=_position(timed),
                orbital_period_days=row.orbital_period_days,
                source="libstempo simulation",
            )
            for row, timed in zip(rows, self._timed, strict=True)
        ]

    @staticmethod
    def _ideal(row: ArrayRow, par: str, cadence_days: float) -> Any:
        """Geocentric TOAs with zero residuals. toasim.fakepulsar would reserve room for 20,000 of them."""
        mjd = row.epochs_mjd(cadence_days)
        with tempfile.TemporaryDirectory() as folder, _zeroed_memory():
            par_path, tim_path = Path(folder, "pulsar.par"), Path(folder, "pulsar.tim")
            par_path.write_text(par)
            tim_path.write_text(_tim_text(row, mjd))
            timed = libstempo.tempopulsar(str(par_path), str(tim_path), dofit=False, maxobs=len(mjd) + 10)
        for _ in range(_MOST_CORRECTIONS):
            residuals = timed.residuals(removemean=False)
            if np.abs(residuals).max() < 1e-9:  # twice the resolution of a TOA
                return timed
            timed.stoas[:] -= residuals / DAY_S
            timed.formbats()  # residuals() alone would keep the Earth where it was
        raise InputError(f"{row.pulsar}: tempo2 finds no TOAs that fit its par file. Check the file.")

    def realise(self, scenario: Scenario, distance_mpc: float | None, seed: int) -> list[Array]:
        origin_s, span_s = array_interval(self.pulsars)
        on_grid = {"components": scenario.components, "tspan": span_s / DAY_S}
        common = (10**scenario.common_log10_A, scenario.common_gamma)
        located = [_Equatorial(t, p.position) for t, p in zip(self._timed, self.pulsars, strict=True)]
        for row, timed, ideal, pulsar in zip(self.rows, self._timed, self._ideal_toas, located, strict=True):
            timed.stoas[:] = ideal
            timed.formbats()
            seed_global_state(seed, row.pulsar)  # toasim draws from NumPy's global generator
            toasim.add_efac(timed)
            if scenario.red_noise:
                toasim.add_rednoise(timed, 10**row.red_noise_log10_A, row.red_noise_gamma, **on_grid)
            if scenario.common == "uncorrelated":
                toasim.add_rednoise(timed, *common, **on_grid)
            if scenario.source and distance_mpc:
                scenario.source.check_survives(span_s)
                _add_source(pulsar, scenario.source, distance_mpc, row.distance_kpc, origin_s)
        if scenario.common == "hellings_downs":
            seed_global_state(seed, "background")
            toasim.createGWB(located, *common)
        pairs = zip(self._timed, self._ideal_toas, strict=True)
        return [self._residuals(timed, ideal) for timed, ideal in pairs]

    @staticmethod
    def _residuals(timed: Any, ideal: Array) -> Array:
        """tempo2's residuals, with the first TOA's offset and any whole turns put back."""
        timed.formbats()
        residuals = np.array(timed.residuals(removemean=False), dtype=float)
        period_s = 1 / float(timed["F0"].val)
        injected = np.array((timed.stoas - ideal) * DAY_S, dtype=float)
        residuals += injected[0] - residuals[0]
        return residuals + period_s * np.round((injected - residuals) / period_s)

    def files(self) -> dict[str, str]:
        files: dict[str, str] = {}
        for row, timed, par in zip(self.rows, self._timed, self._pars, strict=True):
            files |= {f"{row.pulsar}.par": par, f"{row.pulsar}.tim": _tim_text(row, timed.stoas)}
        return files


def _add_source(
    pulsar: _Equatorial, source: SimulatedSource, distance_mpc: float, pulsar_kpc: float, origin_s: float
) -> None:
    toasim.add_cgw(
        pulsar,
        source.theta,
        source.phi,
        source.chirp_mass_msun * SOLAR_MASS_S / eccUtils.SOLAR2S,  # its older solar mass would shift the phase
        distance_mpc,
        source.frequency_hz,
        np.pi - 2 * source.phase,  # libstempo takes the wave's phase, and has the opposite overall sign
        source.polarisation,
        source.inclination,
        pdist=pulsar_kpc,
        psrTerm=source.pulsar_term,
        evolve=source.evolve,
        tref=origin_s,
    )
