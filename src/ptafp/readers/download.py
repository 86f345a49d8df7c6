"""Pinned, hash-checked downloads of public data releases."""

import hashlib
import logging
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.parse import quote
from urllib.request import urlopen

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike, atomic, write_text
from ptafp.common.text import read_table

log = logging.getLogger(__name__)
_COLUMNS = ["file", "address", "git_blob_sha1"]


@dataclass(frozen=True)
class RemoteFile:
    file: str  # where it goes, below the release's folder
    address: str  # below the server's address: repository, commit and path
    git_blob_sha1: str


def git_blob_sha1(content: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def read_manifest(path: PathLike) -> list[RemoteFile]:
    table = read_table(path)
    if [title.lower() for title in table.header] != _COLUMNS:
        raise InputError(f"{path}: needs the columns {', '.join(_COLUMNS)}, in that order.")
    for number, (file, *_) in table.rows:
        if PurePosixPath(file).is_absolute() or ".." in PurePosixPath(file).parts:
            raise InputError(f"{path}, line {number}: '{file}' leaves the release's folder. Correct it.")
    return [RemoteFile(*row) for _, row in table.rows]


def download_release(manifest: PathLike, folder: PathLike, server: str) -> None:
    """Fetch each file of the manifest that `folder` lacks or holds with another hash."""
    root = Path(folder)
    missing = [
        remote
        for remote in read_manifest(manifest)
        if not (root / remote.file).is_file()
        or git_blob_sha1((root / remote.file).read_bytes()) != remote.git_blob_sha1
    ]
    addresses = [f"{server.rstrip('/')}/{quote(remote.address)}" for remote in missing]
    to_do = root / "MISSING.txt"
    for done, (remote, address) in enumerate(zip(missing, addresses, strict=True)):
        try:
            _fetch(address, root / remote.file, remote.git_blob_sha1)
        except (OSError, HTTPException, ValueError) as error:
            left = zip(addresses[done:], missing[done:], strict=True)
            write_text(to_do, "".join(f"{source}\t{root / item.file}\n" for source, item in left))
            raise InputError(
                f"Cannot download {address} ({error}). Fetch it and save it as {root / remote.file}. "
                f"{to_do} lists all {len(missing) - done} missing files and their places. "
                "If you have the release already, set the data set's `folder` to it."
            ) from error
        log.info("Downloaded %s", remote.file)
    to_do.unlink(missing_ok=True)


def _fetch(address: str, target: Path, expected: str) -> None:
    with urlopen(address, timeout=60) as response:
        content = response.read()
    if (found := git_blob_sha1(content)) != expected:
        raise ValueError(f"its hash is {found}, and should be {expected}")
    with atomic(target) as temporary:
        temporary.write_bytes(content)
