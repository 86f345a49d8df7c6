"""Tim files as text: one tidy file for PINT, with every INCLUDE expanded."""

import re
from dataclasses import dataclass
from pathlib import Path

from ptafp.common.errors import InputError
from ptafp.common.text import is_number, parse_number, read_text

_COMMANDS = {"FORMAT", "MODE", "TIME", "JUMP", "SKIP", "NOSKIP", "END", "PHASE", "INFO", "TRACK"}
_COMMANDS |= {"EFAC", "EQUAD", "EMIN", "EMAX", "FMIN", "FMAX"}


@dataclass(frozen=True)
class TimFile:
    lines: list[str]
    files: list[Path]  # this file and all that it includes
    doubtful: list[str]  # commented lines that could also be read as TOAs


def read_tim(path: Path, parents: tuple[Path, ...] = (), tempo2_format: bool = False) -> TimFile:
    if path.resolve() in parents:
        raise InputError(f"{path}: INCLUDEs itself. Remove that line.")
    tim = TimFile([], [path], [])
    raw = read_text(path).split("\n")
    counts: list[int] = []  # words in each TOA line
    skipping = False
    for number, line in enumerate(raw, 1):
        words = line.split()
        if not words or words[0].startswith("#") or words[0].upper() in ("C", "CC"):
            continue
        command, where = words[0].upper(), f"{path}, line {number}"
        if command in ("SKIP", "NOSKIP") or skipping:
            skipping = command != "NOSKIP"
        elif command == "END":
            break
        elif command == "INCLUDE":
            included = path.parent / line.strip()[len(command) :].strip()
            if not included.is_file():
                raise InputError(f"{where}: INCLUDEs {included}, which does not exist. Correct the path.")
            inner = read_tim(included, (*parents, path.resolve()), tempo2_format)
            tim.lines.extend(inner.lines)
            tim.files.extend(inner.files)
            tim.doubtful.extend(inner.doubtful)
        elif command in _COMMANDS and len(words) < 5:
            tempo2_format |= command == "FORMAT"
            tim.lines.append(" ".join([command, *words[1:]]))
        elif not tempo2_format:
            tim.lines.append(line)  # the older formats have fixed columns
        elif line.startswith("C"):  # a comment to tempo2, whose format this is, but a TOA to PINT
            if len(words) >= 5 and all(map(is_number, words[1:4])):
                tim.doubtful.append(where)
        else:
            if number == len(raw) and counts and len(words) < min(counts):
                raise InputError(f"{where}: stops in the middle, so the file is truncated. Copy it again.")
            counts.append(len(words))
            tim.lines.append(_toa_line(words, where))
    return tim


def _toa_line(words: list[str], where: str) -> str:
    if len(words) < 5:
        raise InputError(
            f"{where}: a TOA needs a name, a frequency, an MJD, an error and a site, separated by spaces. "
            "If the file is truncated, copy it again."
        )
    *_, error_us = (parse_number(word, where) for word in words[1:4])
    if error_us <= 0:
        raise InputError(f"{where}: the TOA error {words[3]} is zero or negative. Correct or remove it.")
    # PINT wants a value after every flag, and tempo2 does not.
    flags = words[5:]
    pairs: list[str] = []
    while flags:
        flag = flags.pop(0)
        if not re.match(r"-\D", flag):
            raise InputError(f"{where}: '{flag}' is not a flag. Write flags as '-name value'.")
        if flags and (len(flags) % 2 or not re.match(r"-[a-zA-Z]", flags[0])):
            pairs += [flag.lower(), flags.pop(0)]
    # PINT takes some archive names for commands or for an older format, and nothing here needs the name.
    return " ".join(["toa_archive", *words[1:5], *pairs])
