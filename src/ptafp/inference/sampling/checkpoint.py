"""What a chain needs to go on: the folder of a running one, and the exact samples of a finished one."""

import logging
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptafp.common import store
from ptafp.common.errors import InputError, listing
from ptafp.common.files import atomic, make_folder, write_text
from ptafp.common.units import Array
from ptafp.data.chains import CHAIN, PTMCMC_COLUMNS

log = logging.getLogger(__name__)
SAMPLES = ".samples.npz"
_MARK = "identity.txt"  # the first release's checkpoints lack it


@store.storable
@dataclass(frozen=True)
class SavedChain:
    """One chain as PTMCMCSampler left it. The published chain has too few digits to go on from."""

    rows: Array  # (rows, parameters + PTMCMCSampler's four columns)
    jump_files: Mapping[str, str]  # the text of each, by name

    @classmethod
    def read(cls, folder: Path, columns: int, block: int) -> "SavedChain":
        """The whole blocks in a running chain's folder. There may be none."""
        lines = _whole_blocks(folder / CHAIN, columns, block)
        rows = np.loadtxt(lines, ndmin=2) if lines else np.zeros((0, columns))
        return cls(rows, {file.name: file.read_text() for file in sorted(folder.glob("*jump*.txt"))})

    def write(self, folder: Path) -> None:
        for name, text in self.jump_files.items():
            write_text(folder / name, text)
        formats = ["%.22f"] * (self.rows.shape[1] - len(PTMCMC_COLUMNS)) + ["%f"] * len(PTMCMC_COLUMNS)
        with atomic(folder / CHAIN) as temporary:
            np.savetxt(temporary, self.rows, formats, "\t")


def saved_chains(folder: Path, identity: str) -> list[SavedChain]:
    """The chains that a finished run of these data, seed and code left, whatever its targets were."""
    with suppress(InputError):  # they can be sampled again
        stored_identity, chains = store.load(folder / SAMPLES)
        if stored_identity == identity:
            return list(chains)
    return []


def save_chains(folder: Path, identity: str, chains: list[SavedChain]) -> None:
    store.save(folder / SAMPLES, (identity, chains))


def checkpoint_folder(folder: Path, identity: str, is_ours: Callable[[Path], bool]) -> Path:
    """Named after the data, seed and code, so that no other run can resume it. No rule lists it as output.

    The first release named its checkpoints otherwise. One of those is taken over if `is_ours` vouches for it.
    """
    checkpoint = folder / f".checkpoint-{identity}"
    others = [] if checkpoint.exists() else sorted(folder.glob(".checkpoint-*"))
    inherited = next((other for other in others if not (other / _MARK).exists() and is_ours(other)), None)
    if inherited:
        log.info("%s: continuing the chain that an earlier release began", folder)
        inherited.rename(checkpoint)
    elif others:
        log.warning(
            "%s: starting a new chain. The unfinished one in %s is kept, but had other data, settings, code or "
            "rounding (another CPU, BLAS thread count or package version).",
            folder,
            listing(other.name for other in others),
        )
    write_text(make_folder(checkpoint) / _MARK, f"{identity}\n")
    return checkpoint


def discard(checkpoint: Path) -> None:
    shutil.rmtree(checkpoint, ignore_errors=True)


def _whole_blocks(chain: Path, columns: int, block: int) -> list[bytes]:
    """The lines of a first row plus whole blocks, before any that a kill has torn."""
    lines = chain.read_bytes().split(b"\n")[:-1] if chain.is_file() else []
    torn = (i for i, line in enumerate(lines) if line.count(b"\t") != columns - 1 or b"\0" in line)
    rows = (next(torn, len(lines)) - 1) // block * block + 1
    return lines[:rows] if rows > 1 else []


def repair(checkpoint: Path, columns: int, block: int) -> int:
    """Cut a killed run's chain back to its last whole block, and return the rows that remain.

    PTMCMCSampler resumes only from a first row plus whole blocks, and cannot read a torn line.
    """
    (checkpoint / "cov.npy").unlink(missing_ok=True)  # it may be torn, and replaying the chain restores it
    for chain in checkpoint.glob("chain_*.txt"):
        lines = _whole_blocks(chain, columns, block)
        if lines:
            with atomic(chain) as temporary:
                temporary.write_bytes(b"\n".join(lines) + b"\n")
            return len(lines)
        chain.unlink()
    return 0
