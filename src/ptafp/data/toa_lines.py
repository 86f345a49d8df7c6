"""One line of a tim file as a TOA, in tempo2's free format or in the columns of an older one."""

import re
from decimal import Decimal

from ptafp.common.errors import InputError
from ptafp.common.text import is_number, parse_number
from ptafp.data.toas import Toa

_FLAG = re.compile(r"-[^\d.]")
# To lose one of these moves a TOA, or changes its backend.
_TELLING_FLAGS = ("-to", "-addsat", "-radd", "-padd", "-dm", "-dmo", "-group", "-g", "-sys", "-i", "-f", "-fe", "-be")


def is_free_format(words: list[str]) -> bool:
    return len(words) >= 5 and all(map(is_number, words[1:4]))


def free_format(words: list[str], where: str, swallowing: list[str]) -> Toa:
    """name, MHz, MJD, error in µs, site, and flags. A flag that swallows a telling one joins `swallowing`."""
    toa = _toa(where, words[0], words[1], words[2], words[3], words[4])
    rest = iter(words[5:])
    for word in rest:
        value = next(rest, "") if _FLAG.match(word) else ""
        if value:
            toa.flags.append((word[1:].lower(), value))
            if value.lower() in _TELLING_FLAGS:
                swallowing.append(f"{where}: {word} {value}")
    return toa


def fixed_format(line: str, where: str) -> Toa | None:
    """The TOA of a line in the Parkes, Princeton or ITOA format, if it is in one."""
    if line[0] == " " and len(line) >= 80 and _are_numbers(line[25:34], line[34:55], line[55:63], line[63:71]):
        toa = _toa(where, line[1:25].strip(), line[25:34], line[34:55], line[63:71], line[79])
        return _with_offset(toa, "padd", line[55:63])
    if line[1:2] == " " and line[0] != " " and _are_numbers(line[15:24], line[24:44], line[44:53]):
        toa = _toa(where, "", line[15:24], line[24:44], line[44:53], line[0])
        return _with_offset(toa, "dmo", line[68:78])
    if line[14:15] == "." and len(line) >= 58 and _are_numbers(line[9:28], line[28:34], line[34:45]):
        toa = _toa(where, "", line[34:45], line[9:28], line[28:34], line[57:59].strip())
        return _with_offset(toa, "dmo", line[45:55])
    return None


def check_not_a_toa(line: str, where: str) -> None:
    """Refuse a line that is neither a command nor a TOA, if it holds part of one."""
    words = line.split()
    if len(words) >= 5 and sum(map(is_number, words[1:4])) >= 2:
        for word in words[1:4]:
            parse_number(word, where)
    if re.search(r"(?<![\w.])\d{5}[.,]\d{3}", line) or (len(words) > 1 and is_number(words[1]) and len(words[0]) > 7):
        raise InputError(
            f"{where}: is not a whole TOA, which needs a name, a frequency, an MJD, an error and a site, separated by "
            "spaces. Complete the line, or put a C before it."
        )


def _are_numbers(*texts: str) -> bool:
    return all(map(is_number, texts))


def _with_offset(toa: Toa, flag: str, text: str) -> Toa:
    if is_number(text) and parse_number(text, toa.where):
        toa.flags.append((flag, text.strip()))
    return toa


def _toa(where: str, name: str, radio_mhz: str, mjd: str, error_us: str, site: str) -> Toa:
    if not 1e4 < parse_number(mjd, where) < 1e5:
        raise InputError(f"{where}: {mjd.strip()} is not an MJD. Check the order: name, MHz, MJD, error in µs, site.")
    day, fraction = divmod(Decimal(mjd.lower().replace("d", "e")), 1)
    frequency = parse_number(radio_mhz, where)
    if frequency < 0:
        raise InputError(f"{where}: the radio frequency {radio_mhz.strip()} is negative. Correct it.")
    return Toa(where, name, frequency, int(day), float(fraction), parse_number(error_us, where), site.lower())
