"""Pinned, hash-checked downloads of public data releases."""

import hashlib
import logging
import ssl
import time
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import urlopen

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike, atomic, write_text
from ptafp.common.text import read_table

log = logging.getLogger(__name__)
_COLUMNS = ["file", "address", "git_blob_sha1"]
_PAUSES_S = (1, 2, 4, 8)  # before each further attempt
_LONGEST_WAIT_S = 600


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
    root, files = Path(folder), read_manifest(manifest)
    missing = [remote for remote in files if _hash_of(root / remote.file) != remote.git_blob_sha1]
    addresses = [f"{server.rstrip('/')}/{quote(remote.address)}" for remote in missing]
    to_do = root / "MISSING.txt"
    for done, (remote, address) in enumerate(zip(missing, addresses, strict=True)):
        try:
            content = _fetch(address, remote.git_blob_sha1)
        except (OSError, HTTPException, ValueError) as error:
            left = zip(addresses[done:], missing[done:], strict=True)
            listed = ""
            if _is_our_list(to_do):
                write_text(to_do, "".join(f"{source}\t{root / item.file}\n" for source, item in left))
                listed = f" {to_do} lists all missing files and their places."
            raise InputError(
                f"Cannot download {address} ({error}).{_asked_wait(error)} Run the same command again, and it resumes: "
                f"{len(files) - len(missing) + done} of {len(files)} files are here. Or fetch it yourself and save it "
                f"as {root / remote.file}.{listed} If you have the release already, set the data set's `folder` to it."
            ) from error
        _save(content, root / remote.file)
        log.info("Downloaded %s", remote.file)
    if _is_our_list(to_do):
        to_do.unlink(missing_ok=True)


def _hash_of(file: Path) -> str | None:
    return git_blob_sha1(file.read_bytes()) if file.is_file() else None


def _is_our_list(file: Path) -> bool:
    """Absent, or an address and a place on each line."""
    lines = file.read_bytes().splitlines() if file.is_file() else []
    return all(b"\t" in line and b"/" in line.partition(b"\t")[0] for line in lines)


def _save(content: bytes, destination: Path) -> None:
    """A file that is there already has another hash, so the user may have edited it. It is kept."""
    with atomic(destination) as temporary:
        temporary.write_bytes(content)
        earlier = _hash_of(destination)
        if earlier:
            kept = destination.replace(destination.with_name(f"{destination.name}.kept-{earlier[:8]}"))
            log.warning(
                "%s: differed from the release, and is downloaded again. Your version is %s.", destination, kept.name
            )


def _fetch(address: str, expected: str) -> bytes:
    for pause_s in (*_PAUSES_S, None):
        try:
            with urlopen(address, timeout=60) as response:
                content: bytes = response.read()
            break
        except (OSError, HTTPException) as error:
            asked_s = _retry_after_s(error)
            if pause_s is None or not _may_pass(error) or asked_s > _LONGEST_WAIT_S:
                raise
            log.info("%s: %s. Trying again in %.0f s", address, error, max(pause_s, asked_s))
            time.sleep(max(pause_s, asked_s))
    found = git_blob_sha1(content)
    if found != expected:
        raise ValueError(f"its hash is {found}, and should be {expected}")
    return content


def _may_pass(error: Exception) -> bool:
    """A busy server or a broken connection, as against a missing file or a bad certificate."""
    if isinstance(error, HTTPError):
        return error.code in (408, 429, 500, 502, 503, 504) or _retry_after_s(error) > 0
    return not isinstance(getattr(error, "reason", None), ssl.SSLCertVerificationError | FileNotFoundError)


def _retry_after_s(error: Exception) -> float:
    """The wait that the server's Retry-After header asks for, as seconds or as a date. Otherwise zero."""
    text = error.headers.get("Retry-After", "").strip() if isinstance(error, HTTPError) else ""
    if text.isdecimal():
        return float(text)
    date = parsedate_tz(text)
    return max(mktime_tz(date) - time.time(), 0.0) if date else 0.0


def _asked_wait(error: Exception) -> str:
    wait_s = _retry_after_s(error)
    return f" The server asks for a wait of {wait_s / 60:.0f} minutes." if wait_s > _LONGEST_WAIT_S else ""
