"""The user's tables, by their columns' names, and the targets that a catalogue lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ptafp.common.errors import InputError, listing
from ptafp.common.files import PathLike
from ptafp.common.text import parse_number, read_table
from ptafp.data.frequencies import check_frequency

_NEEDED = ("name", "ra_deg", "dec_deg", "distance_mpc", "frequency_hz")
_RANGE = ("frequency_low_hz", "frequency_high_hz")


@dataclass(frozen=True)
class Row:
    where: str
    cells: Mapping[str, str]

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise InputError(f"{self.where}: {column} is empty. Fill it in.")
        return self.cells[column]

    def number(self, column: str, least: float, most: float, remedy: str) -> float:
        value = parse_number(self.text(column), f"{self.where}, {column}")
        if not least <= value <= most:
            raise InputError(f"{self.where}: {column} is {value:g}, outside {least:g} to {most:g}. {remedy}")
        return value

    def frequency(self, column: str) -> float:
        where = f"{self.where}, {column}"
        return check_frequency(parse_number(self.text(column), where), where)


def read_rows(path: PathLike, needed: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows of a table that has these columns, in any order and letter case. Others are ignored."""
    table = read_table(path)
    header = [title.strip().lower().replace(" ", "_") for title in table.header]
    missing = [name for name in needed if name not in header]
    if missing:
        raise InputError(f"{path}: has no column {listing(missing)}. Its first row must name {', '.join(needed)}.")
    for name in (*needed, *optional):
        if header.count(name) > 1:
            raise InputError(f"{path}: has two columns named {name}. Keep one.")
    if not table.rows:
        raise InputError(f"{path}: has no rows under its header. Add one.")
    return [Row(f"{path}, line {number}", dict(zip(header, cells, strict=True))) for number, cells in table.rows]


@dataclass(frozen=True)
class Target:
    name: str
    ra_deg: float
    dec_deg: float
    distance_mpc: float  # the luminosity distance
    frequency_hz: float  # of the wave, as observed: twice the orbit's
    frequency_range: tuple[float, float]  # the same twice, if it is known exactly


def _frequency_range(row: Row) -> tuple[float, float]:
    frequency_hz = row.frequency("frequency_hz")
    if not any(row.cells.get(column) for column in _RANGE):
        return frequency_hz, frequency_hz
    low, high = (row.frequency(column) for column in _RANGE)
    if not low <= frequency_hz <= high:
        raise InputError(f"{row.where}: frequency_hz is not between {' and '.join(_RANGE)}. Correct one of them.")
    return low, high


def read_targets(path: PathLike) -> list[Target]:
    return [
        Target(
            row.text("name"),
            row.number("ra_deg", 0, 360, "Give it in degrees."),
            row.number("dec_deg", -90, 90, "Give it in degrees."),
            row.number("distance_mpc", 1e-3, 1e6, "Give the luminosity distance, in Mpc."),
            row.frequency("frequency_hz"),
            _frequency_range(row),
        )
        for row in read_rows(path, _NEEDED, _RANGE)
    ]
