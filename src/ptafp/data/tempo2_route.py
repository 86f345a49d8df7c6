"""Time a pulsar with tempo2, through libstempo."""

import os
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse

from ptafp.common.errors import InputError, listing
from ptafp.common.sky import direction
from ptafp.common.text import read_text
from ptafp.common.units import DAY_S, Array
from ptafp.data import tempo2_child
from ptafp.data.clocks import time_scale
from ptafp.data.conventions import OBLIQUITY, Conventions, possible_conventions, to_tdb
from ptafp.data.inputs import included_files
from ptafp.data.options import ReadOptions
from ptafp.data.parfile import ParFile, standard
from ptafp.data.pint_setup import chosen_ephemeris
from ptafp.data.timing import Timing
from ptafp.data.toas import Toas
from ptafp.data.translate import check_complete, exact

_WORTH_TELLING = re.compile(r"\[(?:CLK[357]|MISC1)\][^\n]*")
_NOT_FOR_TEMPO2 = re.compile(r"DMX|DMX(EP|F1|F2)_\d+|ECL|K96|DMDATA|CHI2R?|INFO|EPHEM|CLK|CLOCK|T2CMETHOD")


def time_with_tempo2(
    par: ParFile, tim_path: Path, toas: Toas, used: list[int], options: ReadOptions, notes: list[str]
) -> Timing:
    """tempo2 reads the tim file itself. `toas` is ptafp's reading of it, of which the rows `used` are returned."""
    if find_spec("libstempo") is None:
        raise InputError("--timing-package tempo2 needs tempo2 and libstempo. Install them, or leave the option out.")
    if "pp_dm" in toas.flags:
        raise InputError(f"{tim_path}: has wideband TOAs, whose DMs tempo2 does not fit. Use --timing-package pint.")
    check_complete(par)
    conventions = next(each for each in possible_conventions(par) if each.program == (par.writer or "tempo2"))
    notes += conventions.notes()
    notes.append("timed by tempo2, with the clock files in $TEMPO2" + ", not --clock-dir" * bool(options.clock_dir))
    chosen_lines = [_ephemeris_line(par, options.ephemeris, notes), f"CLK {time_scale(par, notes)}"]
    found = _run(par, _par_text(conventions, chosen_lines), tim_path, notes)
    if found["unfitted"].size:
        notes.append(f"tempo2 cannot fit {listing(found['unfitted'])}, which is not marginalised")
    fd_jumps = [words for words in par.timing if re.fullmatch(r"FDJUMP(\d+|DM)|FD\d+JUMP", words[0])]
    if found["fd_jumps"] < len(fd_jumps):
        keywords = listing(dict.fromkeys(words[0] for words in fd_jumps))
        raise InputError(
            f"{par.path}: this tempo2 is too old for its {keywords}. Update it, or use --timing-package pint."
        )
    kept = np.flatnonzero(found["deleted"] == 0)
    if len(kept) != len(toas) or np.abs(found["site_mjd"][kept] - toas.mjd).max() > 1 / DAY_S:
        raise InputError(
            f"{tim_path}: tempo2 finds {len(kept)} TOAs, and they are not the file's {len(toas)}. It needs plain "
            "ASCII, and FORMAT 1 in every file. Put that right, or use --timing-package pint."
        )
    rows = kept[used]
    design, names = found["design"][rows], [str(name) for name in found["names"]]
    blocks = toas.column("block")[used]
    if blocks.any():
        raise InputError(f"{tim_path}: has JUMP commands, which tempo2 does not fit. Use --timing-package pint.")
    residuals_s = found["residuals_s"][rows]
    return Timing(
        toas_s=np.asarray(to_tdb(found["mjd"][rows], conventions.rate) * DAY_S, dtype=float),
        residuals_s=residuals_s - residuals_s.mean(),
        errors_s=found["errors_us"][rows] * 1e-6,
        radio_mhz=np.where(found["radio_mhz"][rows] > 0, found["radio_mhz"][rows], np.inf),
        design_matrix=sparse.csc_array(design),
        names=names,
        position=_position(found["angles"], bool(found["is_ecliptic"])),
    )


def _ephemeris_line(par: ParFile, choice: str | None, notes: list[str]) -> str:
    wanted = chosen_ephemeris(par, choice, notes)
    if Path(wanted).is_file():
        return f"{'EPH_FILE' if wanted.endswith('.bsp') else 'EPHEM_FILE'} {Path(wanted).resolve()}"
    return f"EPHEM {wanted.upper()}"


def _par_text(conventions: Conventions, chosen_lines: list[str]) -> str:
    """The par file without its noise lines. What tempo or PINT wrote is put in tempo2's words, with their defaults.

    T2CMETHOD is left at IAU2000B. The older method needs nutations, which not every ephemeris file holds.
    """
    par, lines = conventions.par, []
    for keyword, *values in par.timing:
        if conventions.program != "tempo2":
            keyword = standard(keyword)
        if keyword in ("KIN", "KOM") and conventions.iau_angles and par.value("BINARY") == "DDK":
            values[0] = str((180 if keyword == "KIN" else 90) - exact(values[0]))
        if keyword == "BINARY":  # the par reader has put it in capitals
            values = [value.replace("ELL1K", "ELL1k") for value in values]
        if "JUMP" in keyword and len(values) == (4 if values and values[0].upper() in ("MJD", "FREQ") else 3):
            values.append("0")  # tempo2 would take a missing fit flag from the line before
        if not _NOT_FOR_TEMPO2.fullmatch(keyword):
            lines.append(" ".join([keyword, *values]))
    if conventions.program != "tempo2":
        settings = ("UNITS", "NE_SW", "PLANET_SHAPIRO", "DILATEFREQ")
        lines += [f"{keyword} {conventions.setting(keyword)}" for keyword in settings if keyword not in par.last]
    lines.append(f"CORRECT_TROPOSPHERE {conventions.setting('CORRECT_TROPOSPHERE')}")
    return "\n".join([*lines, *chosen_lines, ""])


def _run(par: ParFile, par_text: str, tim_path: Path, notes: list[str]) -> dict[str, Array]:
    most_toas = sum(read_text(file).count("\n") for file in (tim_path, *included_files(tim_path))) + 10
    with tempfile.TemporaryDirectory() as folder:
        copy, out = Path(folder, "pulsar.par"), Path(folder, "out.npz")
        copy.write_text(par_text)
        # -P keeps the script's folder, whose modules would hide Python's own, off the path.
        command = [sys.executable, "-P", tempo2_child.__file__, *map(str, (copy, tim_path.resolve(), most_toas, out))]
        # tempo2 reads fields that it has not set. This makes the C library take large blocks, zeroed, from the system.
        environment = os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536"}
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment, check=False)
        said = re.sub(r"\x1b\[[\d;]*m", "", done.stdout + done.stderr)
        if done.returncode or not out.is_file():
            last_words = " ".join(said.strip().split("\n")[-3:]) or f"status {done.returncode}"
            raise InputError(f"{par.path} with {tim_path}: tempo2 stopped: {last_words}")
        notes += [f"tempo2: {text.strip()}" for text in dict.fromkeys(_WORTH_TELLING.findall(said))][:5]
        with np.load(out) as arrays:
            return dict(arrays)


def _position(angles: Array, is_ecliptic: bool) -> Array:
    longitude, latitude = angles
    x, y, z = direction(np.pi / 2 - latitude, longitude)
    obliquity = OBLIQUITY if is_ecliptic else 0.0
    return np.array([x, y * np.cos(obliquity) - z * np.sin(obliquity), y * np.sin(obliquity) + z * np.cos(obliquity)])
