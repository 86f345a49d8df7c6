"""The table that describes a simulated array, with one row for each pulsar."""

import re
from dataclasses import dataclass, fields

import numpy as np

from ptafp.common.errors import InputError, listing, suggestion
from ptafp.common.files import PathLike
from ptafp.common.names import name_key, tidy_name
from ptafp.common.sky import direction
from ptafp.common.text import parse_number, read_table
from ptafp.common.units import Array

TIMING_TERMS = ("spin", "position", "proper_motion", "parallax", "orbit")
_RANGES = {
    "ra_deg": (0, 360),
    "dec_deg": (-90, 90),
    "start_mjd": (3e4, 1e5),
    "end_mjd": (3e4, 1e5),
    "white_noise_us": (1e-4, 1e4),
    "distance_kpc": (1e-3, 100),
    "orbital_period_days": (1e-3, 1e6),
    "red_noise_log10_A": (-100, -6),
    "red_noise_gamma": (0, 12),
}


@dataclass(frozen=True)
class ArrayRow:
    pulsar: str
    ra_deg: float
    dec_deg: float
    start_mjd: float
    end_mjd: float
    white_noise_us: float
    distance_kpc: float
    timing_terms: tuple[str, ...]
    orbital_period_days: float | None
    red_noise_log10_A: float
    red_noise_gamma: float

    @property
    def position(self) -> Array:
        return direction(np.radians(90 - self.dec_deg), np.radians(self.ra_deg))

    def epochs_mjd(self, cadence_days: float) -> Array:
        return self.start_mjd + cadence_days * np.arange((self.end_mjd - self.start_mjd) // cadence_days + 1)


def read_array(path: PathLike) -> list[ArrayRow]:
    """The rows, sorted by name. Columns that are not fields of ArrayRow are for people, and are skipped."""
    table = read_table(path)
    titles = [re.sub(r"[ -]", "_", title.lower()) for title in table.header]
    wanted = [field.name for field in fields(ArrayRow)]
    wrong = [name for name in wanted if titles.count(name.lower()) != 1]
    if wrong:
        raise InputError(f"{path}: its first row must have one column each for {listing(wrong, 11)}.")
    rows: dict[str, ArrayRow] = {}
    for number, cells in table.rows:
        where = f"{path}, line {number}"
        row = _row({name: cells[titles.index(name.lower())] for name in wanted}, where)
        if rows.setdefault(name_key(row.pulsar), row) is not row:
            raise InputError(f"{where}: {row.pulsar} is given twice. Keep one.")
    if not rows:
        raise InputError(f"{path}: has no pulsars. Add a row for each.")
    return sorted(rows.values(), key=lambda row: row.pulsar)


def _row(cells: dict[str, str], where: str) -> ArrayRow:
    name = tidy_name(cells["pulsar"])
    if not re.fullmatch(r"\w[\w.+-]*", name):  # it goes into par files and their names
        raise InputError(f"{where}: the name '{name}' may hold only letters, digits and . _ + -. Change it.")
    terms = tuple(re.findall(r"[^\s+,;]+", cells["timing_terms"].lower()))
    for term in terms:
        if term not in TIMING_TERMS:
            raise InputError(f"{where}: '{term}' is no timing term. {suggestion(term, TIMING_TERMS)}")
    numbers = {}
    for column, (low, high) in _RANGES.items():
        if column == "orbital_period_days" and "orbit" not in terms and not cells[column]:
            continue
        numbers[column] = parse_number(cells[column], f"{where}, {column}")
        if not low <= numbers[column] <= high:
            raise InputError(f"{where}: {column} is {cells[column]}, outside {low:g} to {high:g}. Check its unit.")
    if numbers["end_mjd"] <= numbers["start_mjd"]:
        raise InputError(f"{where}: end_mjd must come after start_mjd.")
    period = numbers.pop("orbital_period_days", None)
    return ArrayRow(name, timing_terms=terms, orbital_period_days=period, **numbers)
