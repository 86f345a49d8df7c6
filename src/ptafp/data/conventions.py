"""Whose conventions a par file follows."""

import math
from dataclasses import dataclass

from ptafp.common.units import DAY_S, Array
from ptafp.data.parfile import ParFile

OBLIQUITY = math.radians(84381.4059 / 3600)  # of the ecliptic, in tempo2
_TCB_GAIN = 1.55051979176e-8  # kept apart from the 1, which would round it by 100 ns in 30 years
TCB_RATE = 1 + _TCB_GAIN  # TCB seconds in a TDB second
_TCB_ORIGIN_MJD = 43144.0003725
TDB_OFFSET_DAYS = -6.55e-5 / DAY_S  # TDB − TCB on that day (IAU 2006, resolution B3)
_DEFAULTS = {
    "tempo2": {"UNITS": "TCB", "NE_SW": "4", "PLANET_SHAPIRO": "Y", "CORRECT_TROPOSPHERE": "Y", "DILATEFREQ": "Y"},
    "tempo": {"UNITS": "TDB", "NE_SW": "0", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N", "DILATEFREQ": "N"},
    "PINT": {"UNITS": "TDB", "NE_SW": "0", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N", "DILATEFREQ": "Y"},
}
_EMULATION = {"UNITS": "TDB", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N", "DILATEFREQ": "N"}


@dataclass(frozen=True)
class Conventions:
    """One way to read a par file."""

    par: ParFile
    program: str  # "tempo2", "tempo" or "PINT"
    iau_angles: bool  # KIN and KOM; if not, they are Damour and Taylor's, as PINT needs them

    def setting(self, keyword: str) -> str:
        """The value in force of UNITS, NE_SW or a switch."""
        if self.par.value("EPHVER") in ("2", "TEMPO1"):
            return (_EMULATION | {"NE_SW": "9.961"})[keyword]
        if keyword == "CORRECT_TROPOSPHERE" and self.program != "PINT" and self.par.value("T2CMETHOD") == "TEMPO":
            return "N"  # that method gives tempo2 no zenith
        given = self.par.last.get(keyword)
        emulation = self.par.line_numbers.get(("TEMPO1",), 0)
        if keyword in _EMULATION and emulation > (self.par.line_numbers.get(given, 0) if given else 0):
            return _EMULATION[keyword]
        return given[1] if given else _DEFAULTS[self.program][keyword]

    def is_on(self, keyword: str) -> bool:
        value = self.setting(keyword).upper()
        return value[0] in "1Y" or (self.program == "PINT" and value[0] == "T")

    @property
    def rate(self) -> float:
        """The par file's seconds in a TDB second."""
        return 1.0 if self.setting("UNITS") == "TDB" else TCB_RATE

    def notes(self) -> list[str]:
        """What was assumed, beyond the file's own lines."""
        notes = ["the par file is converted from TCB to TDB"] if self.rate != 1 else []
        telling = ("NE_SW",) if self.par.writer == "tempo2" else ("UNITS", "NE_SW")
        missing = [keyword for keyword in telling if keyword not in self.par.last]
        if missing and self.par.writer != "PINT":
            values = " and ".join(f"{keyword} {self.setting(keyword)}" for keyword in missing)
            notes.append(f"read with {values}, which the par file leaves to {self.program}'s default")
        if self.iau_angles and self.par.value("BINARY") == "DDK":
            notes.append(
                "KIN and KOM of the DDK orbit are in the IAU convention, as tempo writes them, and are converted"
            )
        return notes

    def preferred_to(self, likeliest: "Conventions") -> str:
        """The note that the TOAs chose these conventions."""
        changes = []
        if self.program != likeliest.program:
            changes.append(f"{self.program}'s defaults and conventions than with {likeliest.program}'s")
        if self.iau_angles != likeliest.iau_angles:
            first, second = ("the IAU's", "Damour and Taylor's")[:: 1 if self.iau_angles else -1]
            changes.append(f"KIN and KOM in {first} convention than in {second}")
        return f"the TOAs fit far better with {', and with '.join(changes)}, so the par file is read that way"


def to_par_time(tdb_mjd: Array, rate: float) -> Array:
    return tdb_mjd if rate == 1 else tdb_mjd + (tdb_mjd - _TCB_ORIGIN_MJD) * _TCB_GAIN - TDB_OFFSET_DAYS


def to_tdb(par_mjd: Array, rate: float) -> Array:
    return par_mjd if rate == 1 else par_mjd - (par_mjd - _TCB_ORIGIN_MJD) * (_TCB_GAIN / rate) + TDB_OFFSET_DAYS


def possible_conventions(par: ParFile) -> list[Conventions]:
    """The ways to read a par file, the likeliest first. The TOAs can overrule that choice.

    A file that does not show which program wrote it is tempo2's, unless it is in TDB, which is PINT's only time scale.
    """
    unmarked = (
        ["PINT", "tempo2"] if par.value("UNITS") == "TDB" and ("TEMPO1",) not in par.timing else ["tempo2", "PINT"]
    )
    programs = [par.writer] if par.writer else unmarked
    if par.value("BINARY") != "DDK":
        return [Conventions(par, program, iau_angles=True) for program in programs]
    likely = par.writer == "tempo"
    return [Conventions(par, program, iau) for program in programs for iau in (likely, not likely)]
