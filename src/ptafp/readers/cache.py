"""Pulsars already read. A hit is decided from file sizes and times, so no TOA file is opened."""

import logging
from collections.abc import Iterable
from pathlib import Path

from ptafp.common import store
from ptafp.common.errors import InputError
from ptafp.common.files import cache_folder
from ptafp.common.pulsar import Pulsar
from ptafp.common.versions import versions
from ptafp.readers.options import ReadOptions
from ptafp.readers.sources import Source

log = logging.getLogger(__name__)


def _stamps(files: Iterable[Path]) -> tuple[tuple[str, int, int, int], ...]:
    found = ((file.resolve(), file.stat()) for file in files)
    return tuple((str(file), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in found)


def _entry(source: Source, options: ReadOptions) -> Path:
    key: list[object] = [str(path.resolve()) for path in (source.path, source.par) if path]
    if source.format == "tim":
        key += [options.ephemeris, options.clock_dir and str(Path(options.clock_dir).resolve())]
        if options.ephemeris and Path(options.ephemeris).is_file():
            key.append(_stamps([Path(options.ephemeris)]))
        if options.clock_dir:
            key.append(_stamps(sorted(Path(options.clock_dir).glob("*/clock/*"))))
    software = [versions().get(package) for package in ("ptafp", "pint-pulsar")]
    return cache_folder("pulsars") / f"{store.fingerprint(key, software)}.npz"


def recall(source: Source, options: ReadOptions) -> tuple[Pulsar, list[Path]] | None:
    """The cached pulsar and its files, unless one of them has changed."""
    try:
        stamps, pulsar = store.load(_entry(source, options))
        files = [Path(stamp[0]) for stamp in stamps]
        return (pulsar, files) if stamps == _stamps(files) else None
    except (InputError, OSError):
        return None


def remember(source: Source, options: ReadOptions, pulsar: Pulsar, files: list[Path]) -> None:
    try:
        store.save(_entry(source, options), (_stamps(files), pulsar))
    except (InputError, OSError) as error:
        log.warning("%s is not cached (%s). Set PTAFP_CACHE_DIR to a writable folder.", pulsar.name, error)
