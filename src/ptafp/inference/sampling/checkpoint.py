"""What a chain needs to go on: the folder of a running one, and the exact samples of a finished one."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ptafp.common import store
from ptafp.common.errors import listing
from ptafp.common.files import atomic, write_text
from ptafp.common.units import Array
from ptafp.data.chains import CHAIN, PTMCMC_COLUMNS

log = logging.getLogger(__name__)
SAMPLES = ".samples.npz"
_IDENTITY, _ORIGIN = "identity.txt", "origin.txt"
UNRECORDED, FIRST_RELEASE = "", "first release"  # the origins of chains from before origins were recorded


@store.storable
@dataclass(frozen=True)
class SavedChain:
    """One chain as PTMCMCSampler left it. The published chain has too few digits to go on from."""

    rows: Array  # (rows, parameters + PTMCMCSampler's four columns)
    jump_files: Mapping[str, str]  # the text of each, by name
    origin: str = UNRECORDED  # a hash of its seed and priors, a space, and a hash of the code that sampled it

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


def folder_of_chain(checkpoint: Path, number: int) -> Path:
    """The first chain runs in the checkpoint's folder itself, and the others in its subfolders 2, 3, …"""
    return checkpoint / str(number + 1) if number else checkpoint


def running_chains(checkpoint: Path, columns: int, block: int) -> list[SavedChain]:
    """All the chains of a checkpoint, in their order. Some may have no rows."""
    count = max((int(path.name) for path in checkpoint.glob("*") if path.name.isdecimal()), default=1)
    origin = UNRECORDED if (checkpoint / _IDENTITY).exists() else FIRST_RELEASE
    if (checkpoint / _ORIGIN).is_file():
        origin = (checkpoint / _ORIGIN).read_text(errors="replace").strip()
    folders = (folder_of_chain(checkpoint, number) for number in range(count))
    return [replace(SavedChain.read(folder, columns, block), origin=origin) for folder in folders]


def checkpoint_folder(folder: Path, identity: str, origin: str, can_continue: Callable[[Path], bool]) -> Path:
    """Named after the data, seed and code, so that no other run can resume it. No rule lists it as output.

    An upgrade changes the name. So a checkpoint of another name is taken over if `can_continue` vouches for it.
    """
    checkpoint = folder / f".checkpoint-{identity}"
    others = [] if checkpoint.exists() else sorted(folder.glob(".checkpoint-*"))
    inherited = next(filter(can_continue, others), None)
    if inherited:
        log.info("%s: continuing the chain that another version began", folder)
        inherited.rename(checkpoint)
    elif others:
        log.warning(
            "%s: starting a new chain. The unfinished one in %s is kept, but had other data, priors, seed, "
            "likelihood or rounding (another CPU or BLAS thread count).",
            folder,
            listing(other.name for other in others),
        )
    write_text(checkpoint / _ORIGIN, f"{origin}\n")
    write_text(checkpoint / _IDENTITY, f"{identity}\n")
    return checkpoint


def _whole_blocks(chain: Path, columns: int, block: int) -> list[bytes]:
    """The lines of a first row plus whole blocks, before any that a kill has torn."""
    lines = chain.read_bytes().split(b"\n")[:-1] if chain.is_file() else []
    torn = (i for i, line in enumerate(lines) if line.count(b"\t") != columns - 1 or b"\0" in line)
    rows = (next(torn, len(lines)) - 1) // block * block + 1
    return lines[:rows] if rows > 1 else []


def repair(folder: Path, columns: int, block: int) -> None:
    """Cut a killed run's chain back to its last whole block.

    PTMCMCSampler resumes only from a first row plus whole blocks, and cannot read a torn line.
    """
    (folder / "cov.npy").unlink(missing_ok=True)  # it may be torn, and replaying the chain restores it
    lines = _whole_blocks(folder / CHAIN, columns, block)
    if lines:
        with atomic(folder / CHAIN) as temporary:
            temporary.write_bytes(b"\n".join(lines) + b"\n")
    else:
        (folder / CHAIN).unlink(missing_ok=True)
