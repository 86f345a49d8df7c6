"""Par files as text: tidied for PINT, with the noise lines set aside."""

import re
from dataclasses import dataclass
from pathlib import Path

from ptafp.common.errors import InputError
from ptafp.common.names import tidy_name
from ptafp.common.text import content_lines, is_number, parse_number, read_text
from ptafp.common.units import DAY_S

# TNEF, TNRedAmp and the other TempoNest keywords all begin with TN.
_NOISE_KEYWORD = re.compile(r"TN\w+|(T2|DM)?(EFAC|EQUAD)|ECORR|RNAMP|RNIDX")
_UPPER_CASE_VALUES = ("BINARY", "UNITS", "EPHEM", "CLK", "CLOCK", "ECL", "TIMEEPH", "T2CMETHOD")
_NUMERIC = re.compile(r"F\d+|PEPOCH|DM|DMX_\d+|DMXR[12]_\d+|PB|FB\d+|A1|PX|NTOA")


@dataclass(frozen=True)
class ParFile:
    path: Path
    timing: tuple[tuple[str, ...], ...]  # each line's words, keyword first
    noise: tuple[str, ...]

    def value(self, *keywords: str) -> str | None:
        """The value of the first of these keywords that the file has."""
        values = {words[0]: words[1] for words in self.timing if len(words) > 1}
        return next((values[keyword] for keyword in keywords if keyword in values), None)

    def number(self, keyword: str) -> float | None:
        text = self.value(keyword)
        return None if text is None else parse_number(text, f"{self.path}: {keyword}")

    @property
    def name(self) -> str:
        if (name := self.value("PSR", "PSRJ", "PSRB")) is None:
            raise InputError(f"{self.path}: has no PSR line, so it is truncated or not a par file. Check it.")
        return tidy_name(name)

    @property
    def orbital_period_days(self) -> float | None:
        frequency_hz = self.number("FB0")
        return 1 / (frequency_hz * DAY_S) if frequency_hz else self.number("PB")


def is_fitted(words: tuple[str, ...]) -> bool:
    """Whether a line's fit flag, which follows the value, is set."""
    at = 4 if words[0] == "JUMP" else 2
    return len(words) > at and words[at] == "1"


def read_par(path: Path) -> ParFile:
    timing, noise = [], []
    for number, line in content_lines(read_text(path)):
        keyword, *values = line.split()
        keyword = keyword.upper()
        if keyword == "C":
            continue
        if re.search("[,;]", keyword):
            raise InputError(f"{path}, line {number}: '{line}' has a separator. Separate words by spaces.")
        if _NUMERIC.fullmatch(keyword) and not (values and is_number(values[0])):
            parse_number(" ".join(values[:1]), f"{path}, line {number}: {keyword}")
        if keyword in _UPPER_CASE_VALUES:
            values = [value.upper() for value in values]
        if _NOISE_KEYWORD.fullmatch(keyword):
            noise.append(" ".join([keyword, *values]))
        else:
            timing.append((keyword, *values))
    return ParFile(path, tuple(timing), tuple(noise))
