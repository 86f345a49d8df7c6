"""Find the pulsars in files and folders, and pair each par file with its TOAs."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ptafp.common.errors import InputError, listing
from ptafp.common.files import PathLike, no_such_file
from ptafp.common.names import is_catalogue_name, name_key
from ptafp.data.options import ReadOptions

log = logging.getLogger(__name__)

FORMATS = {".hdf5": "hdf5", ".h5": "hdf5", ".feather": "feather", ".pkl": "pickle", ".pickle": "pickle"}
_TOA_FORMATS = {".tim": "tim", ".res": "table"}
_SUFFIXES = {".par", *_TOA_FORMATS, *FORMATS}


@dataclass(frozen=True)
class Source:
    """Where one pulsar is stored. A pickle can hold several."""

    format: str  # a value of FORMATS, "tim" or "table"; "par" or "orphan" for half of a pair
    path: Path
    par: Path | None = None


def pulsar_files(paths: Iterable[PathLike]) -> list[Path]:
    """The files named, and the pulsar files below the folders named."""
    files = []
    for path in map(Path, paths):
        if path.is_dir():
            found = _below(path, set())
            if not found:
                raise InputError(f"{path}: has no pulsar files ({listing(sorted(_SUFFIXES), 9)}). Check it.")
            files += found
        elif not path.is_file():
            _check_link(path)
            raise InputError(no_such_file(path, "file or folder"))
        elif _suffix(path) not in _SUFFIXES:
            raise InputError(f"{path}: is not a pulsar file. Give one of {listing(sorted(_SUFFIXES), 9)}.")
        else:
            files.append(path)
    return files


def _below(folder: Path, visited: set[Path]) -> list[Path]:
    """The pulsar files in a folder, at any depth. Links are followed, and each folder is visited once."""
    if folder.resolve() in visited:
        return []
    visited.add(folder.resolve())
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from error
    files = []
    for entry in entries:
        _check_link(entry)
        if entry.is_dir():
            files += _below(entry, visited)
        elif _suffix(entry) in _SUFFIXES and entry.is_file():
            files.append(entry)
    return files


def _check_link(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path}: is a broken link, to {path.readlink()}. Repair or remove it.")


def find_sources(paths: Sequence[PathLike], options: ReadOptions) -> list[Source]:
    files = pulsar_files(paths)
    named = {Path(path) for path in paths}
    pars = [file for file in files if _suffix(file) == ".par"]
    toa_files = [file for file in files if _suffix(file) in _TOA_FORMATS and options.toas != "none"]
    sources = [Source(FORMATS[_suffix(file)], file) for file in files if _suffix(file) in FORMATS]
    if len(pars) == len(toa_files) == 1 and named >= {*pars, *toa_files}:
        return [*sources, Source(_TOA_FORMATS[_suffix(toa_files[0])], toa_files[0], pars[0])]
    for par in pars:
        if _is_tempo2_twin(par, pars) and par not in named:
            log.info("%s: passed over for the PINT par file beside it", par)
        else:
            sources.append(_paired(par, toa_files, options.toas))
    keys, used = {_stem_key(par) for par in pars}, {source.path for source in sources}
    unpaired = [file for file in toa_files if _stem_key(file) not in keys and file not in used]
    # A tim file that a folder holds without a par file may be another's INCLUDE; the reader checks that.
    return sources + [Source("orphan", file) for file in unpaired]


def _suffix(path: Path) -> str:
    """A compressed pickle counts as a pickle."""
    return ".pkl" if re.search(r"\.(pkl|pickle)\.(gz|bz2|xz)$", path.name.lower()) else path.suffix.lower()


def _stem(path: Path) -> str:
    return path.name.split(".")[0].lower()


def _stem_key(path: Path) -> str:
    """The pulsar that a file's name begins with, or else its whole stem."""
    first = _stem(path).split("_")[0]
    return name_key(first) if is_catalogue_name(first) else _stem(path)


def _is_tempo2_twin(par: Path, pars: list[Path]) -> bool:
    return ".t2." in par.name and par.with_name(par.name.replace(".t2.", ".")) in pars


def _named_alike(par: Path, pool: list[Path]) -> list[list[Path]]:
    """The files that could be a par file's TOAs, in groups from the most similar name to the least."""
    inside = re.compile(rf"(?<![a-z0-9]){re.escape(_stem(par))}(?![a-z0-9])")
    return [
        [file for file in pool if file.stem.lower() == par.stem.lower()],
        [file for file in pool if _stem(file) == _stem(par)],
        [file for file in pool if _stem_key(file) == _stem_key(par)],
        [file for file in pool if inside.search(file.stem.lower())],
    ]


def _paired(par: Path, toa_files: list[Path], route: str | None) -> Source:
    """A par file with its tim file or residual table: one of those given, or else one beside it."""
    near = (file for folder in (par.parent, par.parent.parent / "tim") for file in sorted(folder.glob("*")))
    nearby = [file for file in near if _suffix(file) in _TOA_FORMATS]
    for pool in (toa_files, nearby):
        # A table needs no clock file and no ephemeris, so it is the default.
        for kind in [route] if route else ["table", "tim"]:
            groups = _named_alike(par, [file for file in pool if _TOA_FORMATS[_suffix(file)] == kind])
            chosen = next((group for group in groups if group), [])
            chosen = [file for file in chosen if file.parent == par.parent] or chosen
            if len(chosen) > 1:
                raise InputError(f"{par}: matches {listing(chosen)}. Name the par file and one of these.")
            if chosen:
                _check_link(chosen[0])
                return Source(kind, chosen[0], par)
    return Source("par", par)
