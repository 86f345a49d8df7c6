"""Read pulsars of any format, in parallel and through the cache."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

from ptafp.common.errors import InputError, listing, suggestion
from ptafp.common.files import PathLike
from ptafp.common.names import is_catalogue_name, name_key
from ptafp.common.progress import Progress
from ptafp.common.pulsar import Pulsar, check_distinct
from ptafp.readers import cache
from ptafp.readers.objects import read_pickle
from ptafp.readers.options import ReadOptions
from ptafp.readers.parfile import read_par
from ptafp.readers.sources import Source, find_sources

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Format:
    """A one-file format. Its functions are named as text, so that only the formats in use are imported."""

    name: str
    read: str


_FORMATS = {
    "hdf5": _Format("ptafp.readers.hdf5:hdf5_name", "ptafp.readers.hdf5:read_hdf5"),
    "feather": _Format("ptafp.readers.feather:feather_name", "ptafp.readers.feather:read_feather"),
}


def read_pulsars(
    data: PathLike | Sequence[PathLike],
    options: ReadOptions | None = None,
    *,
    workers: int = -1,
    progress: Progress | None = None,
) -> list[Pulsar]:
    """The pulsars in these files and folders, sorted by name. `workers=-1` uses every core."""
    options = options or ReadOptions()
    sources = find_sources(data if isinstance(data, list | tuple) else [data], options)  # type: ignore[list-item]
    pickled = [p for s in sources if s.format == "pickle" for p in read_pickle(s.path, options.allow_pickle)]
    names = {source: _name(source) for source in sources if source.format not in ("pickle", "orphan")}
    wanted = _selection([*names.values(), *(pulsar.name for pulsar in pickled)], options)
    chosen = [s for s in sources if s in names and s.format != "par" and wanted(names[s])]
    pulsars = [pulsar for pulsar in pickled if wanted(pulsar.name)]

    # A par file beside a pulsar of another format gives it an orbital period and par-file noise values.
    lone = {name_key(name): s.path for s, name in names.items() if s.format == "par" and wanted(name)}
    have = {name_key(names[source]) for source in chosen} | {name_key(pulsar.name) for pulsar in pulsars}
    bare = [path for key, path in lone.items() if key not in have]
    if bare and options.toas == "none":
        log.warning("%s: left out, having only a par file", listing((read_par(path).name for path in bare), 10))
    elif bare:
        raise InputError(
            f"{listing(bare, 3)}: a par file without its {options.toas or 'tim'} file. Give TOAs whose file "
            "name begins like the par file's, or leave the pulsar out with --exclude."
        )
    read = _read_all(chosen, options, workers, progress)
    _check_orphans(sources, [file for _, files in read for file in files], wanted, options)
    pulsars = [_with_par(p, lone.get(name_key(p.name))) for p in pulsars + [pulsar for pulsar, _ in read]]
    check_distinct(pulsars)
    _log_notes(pulsars)
    return sorted(pulsars, key=lambda pulsar: pulsar.name)


def _name(source: Source) -> str:
    if source.format in _FORMATS:
        return str(resolve_name(_FORMATS[source.format].name)(source.path))
    return read_par(source.par or source.path).name


def _selection(names: list[str], options: ReadOptions) -> Callable[[str], bool]:
    present = {name_key(name) for name in names}
    for name in options.pulsars:
        if name_key(name) not in present:
            raise InputError(f"--pulsars names {name}, which is not in the data. {suggestion(name, names)}")
    if absent := [name for name in options.exclude if name_key(name) not in present]:
        log.warning("--exclude names %s, which the data do not have", listing(absent))
    kept, dropped = ({name_key(name) for name in group} for group in (options.pulsars, options.exclude))
    return lambda name: name_key(name) not in dropped and (not kept or name_key(name) in kept)


def _read_one(source: Source, options: ReadOptions) -> tuple[Pulsar, list[Path]]:
    if source.par is None:
        read = resolve_name(_FORMATS[source.format].read)(source.path), [source.path]
    elif source.format == "table":
        read = resolve_name("ptafp.readers.restable:read_par_table")(source.par, source.path)
    else:
        read = resolve_name("ptafp.readers.partim:read_par_tim")(source.par, source.path, options)
    cache.remember(source, options, *read)
    return read


def _read_all(
    sources: list[Source], options: ReadOptions, workers: int, progress: Progress | None
) -> list[tuple[Pulsar, list[Path]]]:
    recalled = [cache.recall(source, options) for source in sources]
    read = [hit for hit in recalled if hit]
    missing = [source for source, hit in zip(sources, recalled, strict=True) if not hit]
    if missing:
        from joblib import Parallel, delayed

        missing.sort(key=lambda source: -source.path.stat().st_size)
        # Starting workers costs about a second, which a few small files do not repay.
        worthwhile = len(missing) > 1 and sum(source.path.stat().st_size for source in missing) > 1e6
        pool = Parallel(workers if worthwhile else 1, return_as="generator")
        for result in pool(delayed(_read_one)(source, options) for source in missing):
            read.append(result)
            if progress:
                progress(len(read), len(sources))
    log.info("%d pulsars read, and %d taken from the cache", len(missing), len(sources) - len(missing))
    return read


def _check_orphans(
    sources: list[Source], used: list[Path], wanted: Callable[[str], bool], options: ReadOptions
) -> None:
    """Refuse TOAs that have no par file, unless they are included by another file or not asked for."""
    included = {file.resolve() for file in used}
    for source in sources:
        if source.format != "orphan" or source.path.resolve() in included:
            continue
        name = source.path.name.split(".")[0].split("_")[0]
        cause = f"{source.path}: has no par file whose name begins the same way"
        if not used or (is_catalogue_name(name) and wanted(name)):
            raise InputError(f"{cause}. Give the par file too, or leave the pulsar out with --exclude.")
        if not options.pulsars and wanted(name):
            log.warning("%s and no tim file includes it, so it is not used", cause)


def _with_par(pulsar: Pulsar, path: Path | None) -> Pulsar:
    if path is None or pulsar.par_noise:
        return pulsar
    par = read_par(path)
    return replace(pulsar, par_noise=par.noise, orbital_period_days=par.orbital_period_days)


def _log_notes(pulsars: list[Pulsar]) -> None:
    noted = defaultdict(list)
    for pulsar in pulsars:
        for note in pulsar.notes:
            noted[note].append(pulsar.name)
    for note, names in noted.items():
        log.warning("%s: %s", listing(names, 2), note)
