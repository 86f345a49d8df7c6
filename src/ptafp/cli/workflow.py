"""`ptafp run` and `ptafp init`: the packaged workflow, from any folder."""

import fcntl
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from ptafp.common.errors import InputError
from ptafp.common.files import make_folder, pipeline_folder, write_json, write_text
from ptafp.study.schema import Settings, interpret, merged, parse_yaml, read_settings


def init(folder: Annotated[Path, Argument(help="Where the study will live.")] = Path()) -> None:
    """Start a study: write a commented config.yaml, which `ptafp run` picks up in that folder."""
    if (target := folder / "config.yaml").exists():
        raise InputError(f"{target}: already exists. Edit it, or choose another folder.")
    write_text(target, (pipeline_folder() / "config/config.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {target}. Edit it, and then use `ptafp run` in its folder.")


def _take(arguments: list[str], flags: tuple[str, ...], many: bool = False) -> list[str]:
    """Remove these flags from the arguments, and return their values."""
    values, at = [], 0
    while at < len(arguments):
        flag, equals, joined = arguments[at].partition("=")
        if flag not in flags:
            at += 1
            continue
        following = list(takewhile(lambda word: not word.startswith("-"), arguments[at + 1 :]))
        following = [] if equals else following if many else following[:1]
        if not (equals or following):
            raise InputError(f"{flag} needs a value.")
        values += following or [joined]
        del arguments[at : at + 1 + len(following)]
    return values


def _packaged_or_local(name: str, folder: str, suffix: str = "") -> Path:
    """A path that exists, or else the packaged file of that name."""
    packaged = pipeline_folder() / folder / (Path(name).stem + suffix)
    is_short = Path(name).parent in (Path(), Path(folder))
    return packaged if is_short and not Path(name).exists() and packaged.exists() else Path(name)


def _assignment(text: str) -> Settings:
    """`a.b=value` as nested settings."""
    key, equals, written = text.partition("=")
    if not equals:
        raise InputError(f"--config takes key=value, not '{text}'. Put targets before --config.")
    value: Any = parse_yaml(written, "--config") if written.lstrip().startswith(("[", "{")) else written
    for name in reversed(key.split(".")):
        value = {name: value}
    return interpret(value, "--config")


def _settings_file(arguments: list[str], folder: Path) -> Path:
    """Read the user's settings here, where any encoding and dotted keys work, and hand Snakemake plain JSON."""
    names = _take(arguments, ("--configfile", "--configfiles"), many=True)
    files = [_packaged_or_local(name, "config", ".yaml") for name in names]
    if not files and (folder / "config.yaml").is_file():
        files = [folder / "config.yaml"]
    settings: Settings = {}
    for layer in [
        *map(read_settings, files),
        *map(_assignment, _take(arguments, ("--config", "-C"), many=True)),
    ]:
        settings = merged(settings, layer)
    path = folder / ".snakemake/ptafp" / f"config-{hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]}.json"
    write_json(path, settings)
    return path.resolve()


@contextmanager
def _recovering_locks(folder: Path) -> Iterator[list[int]]:
    """Remove the locks that a killed `ptafp run` left. Yields the descriptors that Snakemake should hold.

    The system frees our own lock when its last holder dies, so a mark without a holder proves a kill.
    """
    with (make_folder(folder / ".snakemake/ptafp") / "running").open("a+") as mark:
        try:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # another run is alive, or this file system has no locks: leave it to Snakemake
            yield []
            return
        if mark.tell():
            shutil.rmtree(folder / ".snakemake/locks", ignore_errors=True)
        locks = folder / ".snakemake/locks"
        is_ours = not any(locks.glob("*.lock"))
        mark.truncate(0)
        print("running" * is_ours, end="", file=mark, flush=True)
        yield [mark.fileno()]
        if not any(locks.glob("*.lock")):
            mark.truncate(0)


def run_workflow(arguments: list[str]) -> int:
    arguments = list(arguments)
    folder = Path((_take(arguments, ("--directory", "-d")) or ["."])[-1])
    profiles = _take(arguments, ("--profile",)) or [os.environ.get("SNAKEMAKE_PROFILE", "laptop")]
    command = [sys.executable, "-m", "snakemake", "--configfile", str(_settings_file(arguments, folder))]
    for profile in profiles:
        command += ["--profile", str(_packaged_or_local(profile, "workflow/profiles"))]
    command += ["--directory", str(folder), "--snakefile", str(pipeline_folder() / "Snakefile"), *arguments]
    with _recovering_locks(folder) as held, subprocess.Popen(command, pass_fds=held) as snakemake:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends Ctrl-C to Snakemake itself
        signal.signal(signal.SIGTERM, lambda *_: snakemake.terminate())
        status = snakemake.wait()
    return status if status >= 0 else 128 - status
