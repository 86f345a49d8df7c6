"""Par files as text: the timing lines, with the noise lines set aside."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ptafp.common.errors import InputError
from ptafp.common.names import tidy_name
from ptafp.common.text import content_lines, is_number, parse_number, read_text
from ptafp.common.units import DAY_S

Words = tuple[str, ...]  # one line, keyword first

# TNEF, TNRedAmp and the other TempoNest keywords all begin with TN.
_NOISE_KEYWORD = re.compile(r"(ADD)?TN\w+|(T2|DM)?(EFAC|EQUAD)|ECORR|ESCORR|RNAMP|RNIDX")
_UPPER_CASE_VALUES = ("BINARY", "UNITS", "EPHEM", "CLK", "CLOCK", "ECL", "TIMEEPH", "T2CMETHOD", "EPHVER")
_NUMERIC = re.compile(
    r"F\d+|P[01]|(P|POS|DM)EPOCH|DM\d*|DMX_\d+|DMXR[12]_\d+|FD\d+|PB|FB\d+|A1|PX|NTOA|ELONG|ELAT|PM(RA|DEC|ELONG|ELAT)"
    r"|NE_SW|ECC|OM|T0|TASC|EPS[12]|(PB|A1|OM|E|EPS[12])DOT|M2|H[34]|STIG|KOM|NHARM|START|FINISH|TRACK"
    r"|SINI|KIN|XPBDOT|(EXP|GAUS)\w+_\d+"
)
_SPELLINGS = {
    "PSRJ": "PSR PSRB",
    "RAJ": "RA",
    "DECJ": "DEC",
    "ELONG": "LAMBDA",
    "ELAT": "BETA",
    "PMELONG": "PMLAMBDA",
    "PMELAT": "PMBETA",
    "F0": "F",
    "P0": "P",
    "P1": "PDOT",
    "NE_SW": "NE1AU SOLARN0",
    "CLK": "CLOCK",
    "MODE": "WEIGHT",
    "ECC": "E",
    "EDOT": "ECCDOT",
    "A1DOT": "XDOT",
    "FB0": "FB",
    "STIG": "STIGMA VARSIGMA",
    "NHARM": "NHARMS",
}
_STANDARD = {other: keyword for keyword, others in _SPELLINGS.items() for other in others.split()}


@dataclass(frozen=True)
class ParFile:
    path: Path
    timing: tuple[Words, ...]  # as written, but for the keyword's capitals
    noise: tuple[str, ...]
    line_numbers: Mapping[Words, int] = field(default_factory=dict)
    comments: str = ""

    @cached_property
    def last(self) -> dict[str, Words]:
        """The last line of each keyword, which is the one that tempo2 takes, by the keyword's standard spelling."""
        return {standard(words[0]): words for words in self.timing if len(words) > 1}

    def value(self, keyword: str) -> str | None:
        words = self.last.get(standard(keyword))
        return words[1] if words else None

    def number(self, keyword: str) -> float | None:
        words = self.last.get(standard(keyword))
        return parse_number(words[1], self.where(words)) if words else None

    def fits(self, keyword: str) -> bool:
        return keyword in self.last and is_fitted(self.last[keyword])

    def where(self, words: Words) -> str:
        """The start of a message about this line."""
        line = f", line {self.line_numbers[words]}" if words in self.line_numbers else ""
        return f"{self.path}{line}: {words[0]}"

    @property
    def name(self) -> str:
        name = self.value("PSRJ")
        if name is None:
            raise InputError(f"{self.path}: has no PSR or PSRJ line to name the pulsar. Add one.")
        names = {words[0]: words[1] for words in self.timing if len(words) > 1}
        return tidy_name(names.get("PSR") or names.get("PSRJ") or name)

    @property
    def orbital_period_days(self) -> float | None:
        frequency_hz = self.number("FB0")
        return 1 / (frequency_hz * DAY_S) if frequency_hz else self.number("PB")

    @property
    def parallax_mas(self) -> tuple[float, float] | None:
        """PX and its error. The error follows the fit flag, or takes its place."""
        words = self.last.get("PX", ())
        after_value = words[2:]
        if after_value and after_value[0].upper() in ("0", "1", "2", "Y", "N"):
            after_value = after_value[1:]
        if not after_value or not is_number(after_value[0]):
            return None
        value, error = (parse_number(text, self.where(words)) for text in (words[1], after_value[0]))
        return (value, error) if error > 0 else None

    @cached_property
    def writer(self) -> str | None:
        """The program that wrote the file, judged by its keywords and header: "tempo2", "tempo", "PINT" or None."""
        keywords = {words[0] for words in self.timing}
        written_for = re.search(r"^# Format: (tempo2?)\b", self.comments, re.IGNORECASE | re.MULTILINE)
        if "EPHVER" in keywords:
            return "tempo2"
        if written_for:
            return written_for[1].lower()
        if "pint_version" in self.comments.lower() or keywords & {"CLOCK", "CHI2"}:
            return "PINT"
        return "tempo" if "SOLARN0" in keywords else None


def standard(keyword: str) -> str:
    """One spelling for each keyword. Zeros before an index, as in DMX_0001, are dropped."""
    return _STANDARD.get(keyword) or re.sub(r"_0+(?=\d+$)", "_", keyword)


def is_fitted(words: Words) -> bool:
    """Whether the fit flag after a line's value is set. A 2 is tempo2's flag for a fit across pulsars."""
    return len(words) > 2 and words[2].upper() in ("1", "2", "Y")


def read_par(path: Path) -> ParFile:
    text = read_text(path)
    timing, noise, numbers = [], [], {}
    for number, line in content_lines(text):
        keyword, *values = re.split(r"\s#", line)[0].split()
        keyword = keyword.upper()
        if keyword == "C":
            continue
        if re.search("[,;]", keyword):
            raise InputError(f"{path}, line {number}: '{line}' has a separator. Separate words by spaces.")
        is_tied = (keyword, " ".join(values[:1]).upper()) in (("SINI", "KIN"), ("KIN", "STIG"))
        if _NUMERIC.fullmatch(standard(keyword)) and not is_tied and not (values and is_number(values[0])):
            parse_number(" ".join(values[:1]), f"{path}, line {number}: {keyword}")
        if keyword in _UPPER_CASE_VALUES:
            values = [value.upper() for value in values]
        if _NOISE_KEYWORD.fullmatch(keyword):
            noise.append(" ".join([keyword, *values]))
        else:
            timing.append((keyword, *values))
            numbers[timing[-1]] = number
    comments = "\n".join(line.strip() for line in text.split("\n") if line.lstrip().startswith("#"))
    return ParFile(path, tuple(timing), tuple(noise), numbers, comments)
