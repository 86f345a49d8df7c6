"""Par files for the libstempo engine: generated from a row of the table, or cut down from the user's."""

import re
from pathlib import Path

from ptafp.calibration.simulation.table import ArrayRow
from ptafp.data.parfile import read_par

# These describe the real observations. With one simulated TOA an epoch, DMX alone would absorb every signal.
_OBSERVATIONAL = re.compile(r"DMX.*|FD.*|JUMP|DMJUMP|START|FINISH|TZR.*|NTOA|TRES|CHI2R?|INFO|DMDATA")
# The TOAs are geocentric and need no clock file. Where tempo2 and PINT have different defaults, both are told.
_SETTINGS = {"CLK": "TT(TAI)", "CORRECT_TROPOSPHERE": "N", "PLANET_SHAPIRO": "N", "NE_SW": "0"}


def _settings(ephemeris: str) -> list[str]:
    return [f"{name} {value}" for name, value in (_SETTINGS | {"EPHEM": ephemeris}).items()]


def _sexagesimal(value: float) -> str:
    minutes, seconds = divmod(round(abs(value) * 3600, 6), 60)
    return f"{'-' if value < 0 else ''}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"


def generated_par(row: ArrayRow, ephemeris: str) -> str:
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


def adapted_par(path: Path, ephemeris: str) -> str:
    lines = [
        " ".join(words[:2] if re.fullmatch(r"DM\d*", words[0]) else words)  # one band cannot fit these
        for words in read_par(path).timing
        if not _OBSERVATIONAL.fullmatch(words[0]) and words[0] not in (*_SETTINGS, "EPHEM", "CLOCK", "SOLARN0")
    ]
    return "\n".join([*lines, *_settings(ephemeris), ""])
