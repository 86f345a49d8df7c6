"""Scan frequencies."""

import re
from collections.abc import Sequence

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike
from ptafp.common.limits import MAX_FREQUENCIES, check_count
from ptafp.common.text import content_lines, parse_number, read_text
from ptafp.common.units import Array

_LOWEST_HZ, _HIGHEST_HZ = 1e-12, 1e-4


def check_frequency(value: float, where: str) -> float:
    if not value > 0:
        raise InputError(f"{where}: the frequency {value:g} is zero or negative. Give it in Hz, not as a log.")
    if not _LOWEST_HZ <= value <= _HIGHEST_HZ:
        raise InputError(
            f"{where}: {value:g} is outside {_LOWEST_HZ:g} to {_HIGHEST_HZ:g}, so it is plainly not in Hz. "
            "Write 10 nHz as 1e-8."
        )
    return value


def read_frequencies(path: PathLike) -> Array:
    """Frequencies in Hz, one a line, under an optional title that says Hz."""
    values: list[float] = []
    for number, line in content_lines(read_text(path)):
        text = line.split("#")[0].strip(",; \t").strip('"')
        if text and (values or not re.fullmatch(r"f[a-z]*[ _(\[]+hz[)\]]?", text, re.IGNORECASE)):
            where = f"{path}, line {number}"
            values.append(check_frequency(parse_number(text, where), where))
    return frequency_grid(values, 1.0, str(path))


def frequency_grid(frequencies: int | Sequence[float] | Array, span_s: float, where: str = "frequencies") -> Array:
    """k/T for k = 1…N where `frequencies` is a count N, and otherwise the given values in Hz."""
    if isinstance(frequencies, int | np.integer):
        check_count("The number of frequencies", int(frequencies), 1, MAX_FREQUENCIES)
        return np.arange(1, frequencies + 1) / span_s
    values = np.atleast_1d(np.asarray(frequencies, dtype=float))
    check_count(f"{where}: the number of frequencies", len(values), 1, MAX_FREQUENCIES)
    for value in values:
        check_frequency(value, where)
    if len(set(values)) < len(values):
        raise InputError(f"{where}: a frequency is listed twice, which would count as two trials. Remove it.")
    return values
