"""Say why a binary file cannot be read. It is called damaged only if it is of the right kind and its parser fails."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ptafp.common.errors import InputError, listing, reading

# How files begin that are often found in the place of the data, with the cause and the remedy.
_STAND_INS = {
    b"version https://git-lfs": "is a Git LFS pointer, and not the file itself. Fetch that with `git lfs pull`",
    b"/annex/objects/": "is a git-annex pointer, and not the file itself. Fetch that with `git annex get`",
    b"<!doctype html": "is a web page. Download the raw file",
    b"<html": "is a web page. Download the raw file",
    b"\x1f\x8b": "is compressed with gzip. Unpack it",
    b"bzh": "is compressed with bzip2. Unpack it",
    b"\xfd7zxz": "is compressed with xz. Unpack it",
    b"(\xb5/\xfd": "is compressed with zstd. Unpack it",
}
UNPACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}  # the modules that open a compressed pickle
_SIGNATURES = {b"\x89hdf": "HDF5", b"arrow1": "feather", b"fea1": "feather", b"pk\x03\x04": "zip", b"\x93numpy": "npy"}


@contextmanager
def reading_as(path: Path, what: str, container: str | None = None) -> Iterator[None]:
    """`reading`, which looks at a file that fails for another explanation than damage.

    `container` is the kind of file that `what` is stored in: "HDF5", "feather", "zip", "pickle", or None for text.
    """
    with reading(path, what):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = _other_cause(path, what, container)
            if cause is None:
                raise
            raise InputError(f"{path}: {cause}.") from error


def _other_cause(path: Path, what: str, container: str | None) -> str | None:
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        return f"cannot be opened ({error.strerror}). Check its permissions"
    beginning = start.lower().lstrip()
    for signature, cause in _STAND_INS.items():
        if beginning.startswith(signature) and not (container == "pickle" and start.startswith(tuple(UNPACKERS))):
            return cause
    found = next((kind for signature, kind in _SIGNATURES.items() if beginning.startswith(signature)), None)
    if container in _SIGNATURES.values() and len(start) > 20 and not found and start.isascii() and b"\0" not in start:
        found = "text"
    if found and found != container:
        return f"is in the {found} format, so it is not {what}. Check that it is the right file, with the right ending"
    return None


def require(path: Path, what: str, needed: Iterable[str], present: Collection[str]) -> None:
    """Refuse an intact file that lacks some of the parts that `what` has."""
    missing = [f"'{name}'" for name in needed if name not in present]
    if missing:
        raise InputError(
            f"{path}: is not laid out as {what}: it lacks {listing(missing, 3)}, and has "
            f"{listing(present, 4) or 'nothing'}. If it is something else, keep it out of the data."
        )
