"""Where the realisations of a batch lie.

A job does a batch of realisations, because start-up costs more than one of them. Its declared output is a manifest.
Each realisation has a folder and a record of its own, so a job that was killed, or whose batch has grown, does only
what is missing.
"""

from pathlib import Path


def ranges(start: int, end: int, size: int) -> list[str]:
    """Batches that cover these realisations."""
    return [f"{first}-{min(first + size, end) - 1}" for first in range(start, end, size)]


def indices(batch: str) -> range:
    """Of a batch such as "0-9"."""
    first, last = map(int, batch.split("-"))
    return range(first, last + 1)


def member(manifest: str, index: int) -> Path:
    """The folder of one realisation, beside the `batches` folder that holds the manifest."""
    return Path(manifest).parents[1] / f"{index:04d}"
