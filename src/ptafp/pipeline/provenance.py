"""What each result was made from, and whether it still follows from that.

Beside a result lies `.provenance/<its name>.json`. It holds a hash of the settings and the code, the hash of every
file that was read or written, and the warnings. A result is current while all these hashes hold. Dates play no part.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ptafp.common.digests import digest
from ptafp.common.files import PathLike, write_json
from ptafp.common.messages import collected
from ptafp.common.options import as_plain

log = logging.getLogger(__name__)


@dataclass
class Record:
    identity: str
    read: dict[str, str | None] = field(default_factory=dict)
    written: dict[str, str | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # with those of all that it was made from


_open: list[Record] = []  # the job's, and then that of the realisation that it is at


def identity_of(*settings: Any) -> str:
    return hashlib.sha256(json.dumps(as_plain(settings), sort_keys=True).encode()).hexdigest()[:32]


def _place(result: PathLike) -> Path:
    return Path(result).parent / ".provenance" / f"{Path(result).name}.json"


def record_of(result: PathLike) -> Record | None:
    try:
        return Record(**json.loads(_place(result).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def why_stale(result: PathLike, identity: str, inputs: Iterable[PathLike] = ()) -> str | None:
    """None if the result is current. `inputs` are files that it would be made from now, which may be new."""
    record = record_of(result)
    if record is None:
        return "there is no record of what it was made from"
    if record.identity != identity:
        return "its settings or its code have changed"
    for path in map(str, inputs):
        if path not in record.read:
            return f"{path} is new"
    for path, earlier in (record.read | record.written).items():
        now = digest(path)
        if now != earlier:
            return f"{path} {'has changed' if now else 'is missing'}"
    return None


def is_altered(result: PathLike) -> bool:
    """Whether the result, or a file that was written with it, has been changed or deleted since."""
    record = record_of(result)
    return record is not None and any(digest(path) != earlier for path, earlier in record.written.items())


def note_read(paths: Iterable[PathLike]) -> None:
    """Call this before reading them, so that an edit while the job runs is noticed by the next run."""
    for path in map(str, paths):
        found = digest(path) if _open else None
        for record in _open:
            record.read.setdefault(path, found)


def note_written(paths: Iterable[PathLike]) -> None:
    for path in map(str, paths):
        found = digest(path) if _open else None
        for record in _open:
            record.written[path] = found


def inherited_warnings() -> list[str]:
    """Those of the results that the running job is made from."""
    return list(_open[0].warnings) if _open else []


def warnings_behind(results: Iterable[PathLike]) -> list[str]:
    """The distinct warnings of all the jobs behind these results, whenever they ran."""
    records = filter(None, map(record_of, results))
    return list(dict.fromkeys(text for record in records for text in record.warnings))


@contextmanager
def recording(results: Sequence[PathLike], identity: str, inputs: Sequence[PathLike]) -> Iterator[None]:
    """Record what the block makes these results from. If it fails, they are left stale."""
    record = Record(identity, warnings=[] if _open else warnings_behind(inputs))
    _open.append(record)
    try:
        note_read(inputs)
        with collected() as warnings:
            yield
        note_written(results)
    finally:
        _open.pop()
    record.warnings = list(dict.fromkeys(record.warnings + warnings))
    for result in results:
        write_json(_place(result), asdict(record))


def keep_current(result: Path, identity: str, inputs: Sequence[PathLike], make: Callable[[], object]) -> str | None:
    """Make one of a job's many results unless it is current, and return the hash of its content."""
    record = record_of(result)
    if record is None or why_stale(result, identity, inputs):
        with recording([result], identity, inputs):
            make()
    else:
        note_read(record.read)
        note_written(record.written)
        for text in record.warnings:
            log.warning("%s", text)
    return digest(result)


def note_planned(run_file: PathLike, **entry: Any) -> None:
    """Add to a run's list: a `result` behind its targets with its `identity`, or the config's `warnings`."""
    with Path(run_file).open("a", encoding="utf-8") as file:
        print(json.dumps(entry), file=file)


def run_summary(run_file: PathLike, folder: PathLike = ".") -> dict[str, dict[str, Any]]:
    """By study, the `results` (.nc files) behind a run's targets that it left current, and their `warnings`."""
    from contextlib import chdir

    entries = [json.loads(line) for line in Path(run_file).read_text(encoding="utf-8").splitlines()]
    general = [text for entry in entries for text in entry.get("warnings", ())]
    planned = {entry["result"]: entry["identity"] for entry in entries if "result" in entry}
    current: dict[str, list[str]] = {}
    summary = {}
    with chdir(folder):
        for result, identity in planned.items():
            if Path(result).parts[0] == "results" and not why_stale(result, identity):
                current.setdefault(Path(result).parts[1], []).append(result)
        for study, results in current.items():
            summary[study] = {
                "results": [Path(folder, result) for result in results if result.endswith(".nc")],
                "warnings": list(dict.fromkeys(general + warnings_behind(results))),
            }
    return summary
