"""Tim files, with their commands applied as tempo2 applies them."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from ptafp.common.errors import InputError, listing
from ptafp.common.text import is_number, parse_number, read_text
from ptafp.common.units import DAY_S
from ptafp.data import rules, toa_lines
from ptafp.data.inputs import included_file
from ptafp.data.toas import Toa, Toas

# Each file starts with these values, whatever the file that includes it has set.
_SETTINGS = {"TIME": 0.0, "EQUAD": 0.0, "SIGMA": 0.0, "EFAC": 1.0}
_SETTINGS |= dict.fromkeys(("ESET", "EFLOOR", "EMIN", "EMAX", "FMIN", "FMAX"), -1.0)


@dataclass
class _Reading:
    """What carries on from one file to the next."""

    deleting: str  # the letters that, in the first column, make a line no TOA
    notes: list[str]
    toas: list[Toa] = field(default_factory=list)
    jump_commands: int = 0
    info: str | None = None
    part_turn: float = 0.0
    phase_steps: list[tuple[float, int]] = field(default_factory=list)
    global_efac: float = 1.0
    t2_errors: list[tuple[str, tuple[str, str], float]] = field(default_factory=list)  # command, flag and value
    doubtful: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    swallowing: list[str] = field(default_factory=list)


def read_tim(path: Path, notes: list[str], for_tempo2: bool = True) -> Toas:
    """The TOAs in use. What the user should know is added to `notes`. Only tempo2 deletes a line that begins with I."""
    reading = _Reading("CI" if for_tempo2 else "C", notes)
    _read_file(path, (), False, reading)
    letters = " or ".join(reading.deleting)
    skipped = f"{len(reading.doubtful)} lines begin with {letters}, so tempo2 skips them. Indent any that are TOAs"
    if not reading.toas:
        raise InputError(f"{path}: has no TOAs. {skipped if reading.doubtful else 'Check it, and its commands'}.")
    if reading.doubtful:
        notes.append(f"{skipped} (first: {reading.doubtful[0]})")
    if reading.unknown:
        notes.append(f"skipped, as by tempo2, being neither a TOA nor a command: {listing(reading.unknown, 2)}")
    if reading.swallowing:
        notes.append(
            f"as in tempo2, a flag without a value takes the next flag as one: {listing(reading.swallowing, 1)}"
        )
    if reading.t2_errors or reading.global_efac != 1:
        notes.append(
            "the tim file's T2EFAC, T2EQUAD or GLOBAL_EFAC lines scale its errors, before any noise value does"
        )
    for toa in reading.toas:
        _finish(toa, reading)
    return Toas(reading.toas, reading.phase_steps)


def _read_file(path: Path, parents: tuple[Path, ...], is_free: bool, reading: _Reading) -> None:
    if path.resolve() in parents:
        raise InputError(f"{path}: INCLUDEs itself. Remove that line.")
    lines = read_text(path).split("\n")
    is_free = is_free or any(line.upper().split()[:1] == ["FORMAT"] for line in lines)
    settings = dict(_SETTINGS)
    skipping = False
    fewest_words = 0  # in the TOAs so far
    for number, line in enumerate(lines, 1):
        words = line.split()
        if not words or words[0].startswith("#") or words[0].upper() in ("C", "CC"):
            continue
        command, where = words[0].upper(), f"{path}, line {number}"
        is_command = not toa_lines.is_free_format(words) and rules.treatment("tim", command) is not None
        if skipping or (is_command and command == "SKIP"):
            skipping = command != "NOSKIP"
        elif not is_command:
            toa = _parse(line, where, is_free, reading)
            if toa:
                _add(toa, settings, reading)
                if number == len(lines) and len(words) < fewest_words:
                    reading.notes.append(f"{where}: has no line end, and fewer flags than any other TOA. Is it whole?")
                fewest_words = min(len(words), fewest_words or len(words))
        elif command == "END":
            break
        elif command == "INCLUDE":
            included = included_file(path, line.strip()[len(command) :]) if words[1:] else path.parent
            if not included.is_file():
                raise InputError(f"{where}: INCLUDEs {included}, which does not exist. Correct the path.")
            _read_file(included, (*parents, path.resolve()), is_free, reading)
        else:
            _obey(command, words[1:], f"{where}: {command}", settings, reading)


def _parse(line: str, where: str, is_free: bool, reading: _Reading) -> Toa | None:
    words = line.split()
    if is_free and line[0] in reading.deleting:
        if toa_lines.is_free_format(words):
            reading.doubtful.append(where)
        return None
    if words[0] == "I" and not toa_lines.is_free_format(words):
        return None
    toa = None if is_free else toa_lines.fixed_format(line, where)
    if toa is None and toa_lines.is_free_format(words):
        toa = toa_lines.free_format(words, where, reading.swallowing)
    if toa is None:
        toa_lines.check_not_a_toa(line, where)
        reading.unknown.append(f"{where} ({words[0][:30]})")
    return toa


def _obey(command: str, values: list[str], where: str, settings: dict[str, float], reading: _Reading) -> None:
    if command == "TIME":
        settings["TIME"] += parse_number(" ".join(values[:1]), where)
    elif command in settings:
        settings[command] = parse_number(" ".join(values[:1]), where)
    elif command == "GLOBAL_EFAC":
        reading.global_efac = parse_number(" ".join(values[:1]), where)
    elif command in ("T2EFAC", "T2EQUAD"):
        if len(values) < 3 or not values[0].startswith("-"):
            raise InputError(f"{where} needs a flag, its value and a number, as in '{command} -f 430_ASP 1.1'.")
        reading.t2_errors.append((command, (values[0][1:].lower(), values[1]), parse_number(values[2], where)))
    elif command == "JUMP":
        reading.jump_commands += 1
    elif command == "INFO" and values and is_number(values[0]):
        reading.info = None if values[0] == "-1" else values[0]
    elif command == "PHASE":
        turns = parse_number(" ".join(values[:1]), where)
        reading.part_turn += turns - int(turns)  # tempo's meaning: tempo2 reads only whole turns
        if reading.toas:
            last = reading.toas[-1]
            reading.phase_steps.append((last.day + last.fraction + 1 / DAY_S, int(turns)))


def _add(toa: Toa, settings: dict[str, float], reading: _Reading) -> None:
    """Apply the commands in force, in tempo2's order, and keep the TOA if it passes their cuts."""
    if toa.error_us < 0:
        raise InputError(f"{toa.where}: the TOA error {toa.error_us:g} is zero or negative. Correct or remove it.")
    error_us = settings["SIGMA"] or math.hypot(toa.error_us, settings["EQUAD"])
    error_us = settings["ESET"] if settings["ESET"] > -1 else error_us * settings["EFAC"]
    toa.error_us = max(error_us, settings["EFLOOR"])
    toa.fraction += settings["TIME"] / DAY_S
    toa.block = (reading.jump_commands + 1) // 2 if reading.jump_commands % 2 else 0
    if reading.info:
        toa.flags.append(("i", reading.info))
    if reading.part_turn:
        toa.flags.append(("padd", repr(reading.part_turn)))
    for value, least, most in ((toa.error_us, "EMIN", "EMAX"), (toa.radio_mhz, "FMIN", "FMAX")):
        if value < settings[least] or (settings[most] != -1 and value > settings[most]):
            return
    reading.toas.append(toa)


def _finish(toa: Toa, reading: _Reading) -> None:
    """Apply the flags that move the TOA, and the error commands that hold for every file."""
    for flag in toa.flags:
        if flag[0] in ("to", "addsat"):
            toa.fraction += parse_number(flag[1], f"{toa.where}: -{flag[0]}") / DAY_S
        if reading.t2_errors:
            chosen = [(command, value) for command, selected, value in reading.t2_errors if selected == flag]
            toa.error_us = math.hypot(toa.error_us, *(value for command, value in chosen if command == "T2EQUAD"))
            toa.error_us *= math.prod(value for command, value in chosen if command == "T2EFAC")
    toa.error_us *= reading.global_efac
    if toa.error_us <= 0:
        raise InputError(f"{toa.where}: the TOA error {toa.error_us:g} is zero or negative. Correct or remove it.")
    whole_days = math.floor(toa.fraction)
    toa.day += whole_days
    toa.fraction -= whole_days
