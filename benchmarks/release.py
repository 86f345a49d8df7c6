"""The workflow of this checkout against that of release 0.1.0, which comes from the repository's history.

Both run at once, with one job at a time each, so that they meet the same load. Their CPU times are compared.
"""

import io
import json
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from benchmarks.process import CORES, ROOT, timed

RELEASE = "19ea5b2"
_SHARE = 5  # one batch of each scenario's five stands in for the paper
_FIFTH = {"simulation": {"realisations": 10}, "scenarios": {"white": {"realisations": 2}}}
_WITHOUT_BAYES = {"analyses": {"source_8nhz": {"bayes": False}, "source_16nhz": {"bayes": False}}}


@contextmanager
def _scratch() -> Iterator[Path]:
    """A folder with the release's source in `release`."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(Path(folder, "release"), filter="data")
        yield Path(folder)


def _cpu_seconds(source: Path, folder: Path, arguments: list, is_first_use: bool) -> float:
    """Of `ptafp run` and all its jobs."""
    folder.mkdir(exist_ok=True)
    variables = {"PYTHONPATH": str(source / "src"), "PYTHONDONTWRITEBYTECODE": ""}  # or each job compiles its source
    if is_first_use:
        variables |= {"NUMBA_CACHE_DIR": str(folder / "numba"), "PTAFP_CACHE_DIR": str(folder / "cache")}
    return timed(["-m", "ptafp", "run", "--cores", "1", *arguments], CORES, folder, variables=variables)["cpu_s"]


def _both(scratch: Path, theirs: list, ours: list, is_first_use: bool = False) -> tuple[float, float]:
    with ThreadPoolExecutor() as pool:
        old = pool.submit(_cpu_seconds, scratch / "release", scratch / "old", theirs, is_first_use)
        new = pool.submit(_cpu_seconds, ROOT, scratch / "new", ours, is_first_use)
        return old.result(), new.result()


def default_study() -> Iterator[str]:
    with _scratch() as scratch:
        old, new = _both(scratch, [], [], is_first_use=True)
    yield (
        f"The default study on first use, with the Bayes factor: {old / new:.2f} times as fast as the release "
        f"without it ({new:.0f} against {old:.0f} CPU s)"
    )


def paper() -> Iterator[str]:
    with _scratch() as scratch:
        (scratch / "old.json").write_text(json.dumps(_FIFTH))
        (scratch / "new.json").write_text(json.dumps(_FIFTH | _WITHOUT_BAYES))
        analyses = scratch / "release/config/paper.yaml"
        configs = [["--configfile", analyses, scratch / file] for file in ("old.json", "new.json")]
        batches = _both(scratch, *([*config, "--until", "scan", "correlate"] for config in configs))
        rest = _both(scratch, *configs)
    old, new = (_SHARE * each + once for each, once in zip(batches, rest, strict=True))
    yield (
        f"The paper's own analyses: {old / new:.2f} times as fast as the release. A fifth of the realisations "
        f"takes {batches[1]:.0f} against {batches[0]:.0f} CPU s, and the summaries, figures and report "
        f"{rest[1]:.0f} against {rest[0]:.0f}. So the whole would take {new:.0f} against {old:.0f}"
    )
