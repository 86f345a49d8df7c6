"""Every file that reading a pulsar or a chain depends on, found without reading a TOA."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike
from ptafp.common.text import read_text
from ptafp.data.chains import CHAIN_NAME_FILES, DIAGNOSTICS, chain_file
from ptafp.data.options import ReadOptions
from ptafp.data.sources import Source, find_sources

_INCLUDE = re.compile(r"^[ \t]*INCLUDE[ \t]+(\S.*)$", re.IGNORECASE | re.MULTILINE)


def pulsar_inputs(data: PathLike | Sequence[PathLike], options: ReadOptions | None = None) -> list[Path]:
    """The files behind `read_pulsars(data, options)`, with those of pulsars that the options leave out."""
    options = options or ReadOptions()
    paths = data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    files = (file for source in find_sources(paths, options) for file in source_inputs(source, options))
    return list(dict.fromkeys(files))


def source_inputs(source: Source, options: ReadOptions) -> list[Path]:
    files = [source.par, source.path] if source.par else [source.path]
    if source.format == "tim":
        files += included_files(source.path) + _solar_system_files(options)
    return files


def chain_inputs(path: PathLike) -> list[Path]:
    """The files behind `read_chain(path)`."""
    file = chain_file(path)
    names = (*CHAIN_NAME_FILES, DIAGNOSTICS) if file.suffix.lower() in (".txt", ".npz") else ()
    return [file, *(file.with_name(name) for name in names if file.with_name(name).is_file())]


def included_file(tim: Path, text: str) -> Path:
    """The file that `INCLUDE text` names. As in tempo2, a path starts at the folder that really holds the tim file."""
    text = text.strip()
    folders = [tim.resolve().parent, tim.parent] if tim.is_symlink() else [tim.parent]
    choices = [folder / name for name in (text, text.split()[0]) for folder in folders]
    return next((file for file in choices if file.is_file()), choices[0])


def included_files(tim: Path) -> list[Path]:
    """The files that a tim file INCLUDEs, at any depth. The tim reader reports those missing or unreadable."""
    found = {tim.resolve(): tim}
    waiting = [tim]
    while waiting:
        parent = waiting.pop()
        try:
            arguments = _INCLUDE.findall(read_text(parent))
        except InputError:
            continue
        for text in arguments:
            file = included_file(parent, text)
            if file.is_file() and file.resolve() not in found:
                found[file.resolve()] = file
                waiting.append(file)
    return list(found.values())[1:]


def _solar_system_files(options: ReadOptions) -> list[Path]:
    """The ephemeris file and the clock files. Which clocks a pulsar needs is known only once it is read."""
    files = [Path(options.ephemeris)] if options.ephemeris else []
    if options.timing_package == "tempo2":
        if "TEMPO2" in os.environ:
            for folder in ("clock", "earth", "ephemeris", "observatory"):
                files += sorted(Path(os.environ["TEMPO2"], folder).glob("*"))
    elif options.clock_dir:
        for pattern in ("*/clock/*", "clock/*", "*.clk", "*.dat"):
            files += sorted(Path(options.clock_dir).glob(pattern))
    return [file for file in files if file.is_file()]
