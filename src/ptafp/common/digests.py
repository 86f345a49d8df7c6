"""Hashes of files' contents. A file is read again unless its size, its dates and its inode are all as they were."""

import hashlib
import json
import time
from contextlib import suppress
from pathlib import Path

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike, write_text

# Dates are coarse, so a file that changed this recently could change again under the same ones.
_SETTLED_NS = 2_000_000_000  # the step of the coarsest file systems' dates
_known: dict[str, list[object]] = {}  # by path: the file's stamp, and last its hash


def digest(path: PathLike) -> str | None:
    """None where there is no such file."""
    try:
        status = Path(path).stat()
        # Unlike the date of modification, that of the last change of status cannot be set back.
        stamp: list[object] = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        known = _known.get(str(path), [])
        if known[:-1] == stamp:
            return str(known[-1])
        is_settled = time.time_ns() - status.st_ctime_ns > _SETTLED_NS
        with Path(path).open("rb") as file:
            found = hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return None
    if is_settled:
        _known[str(path)] = [*stamp, found]
    return found


def recall_digests(file: PathLike) -> None:
    with suppress(OSError, ValueError):
        _known.update(json.loads(Path(file).read_text(encoding="utf-8")))


def remember_digests(file: PathLike) -> None:
    with suppress(OSError, InputError):
        write_text(file, json.dumps(_known))
