"""The folder of a running chain, and the folder of a finished one."""

import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ptafp.common.errors import InputError, listing
from ptafp.common.files import atomic, make_folder, read_json, write_json, write_text
from ptafp.common.store import check_format
from ptafp.common.units import Array
from ptafp.readers.chains import CHAIN, DIAGNOSTICS, PTMCMC_COLUMNS

log = logging.getLogger(__name__)


def checkpoint_folder(folder: Path, fingerprint: str) -> Path:
    """Named after the data and settings, so that no other run can resume it. No rule lists it as output."""
    checkpoint = folder / f".checkpoint-{fingerprint}"
    if not checkpoint.exists() and (others := sorted(path.name for path in folder.glob(".checkpoint-*"))):
        log.warning(
            "%s: starting a new chain. The unfinished one in %s is kept, but had other data, settings or rounding "
            "(another CPU, BLAS thread count or package version).",
            folder,
            listing(others),
        )
    return make_folder(checkpoint)


def repair(checkpoint: Path, columns: int, block: int) -> int:
    """Cut a killed run's chain back to its last whole block, and return the rows that remain.

    PTMCMCSampler resumes only from a first row plus whole blocks, and cannot read a torn line.
    """
    (checkpoint / "cov.npy").unlink(missing_ok=True)  # it may be torn, and replaying the chain restores it
    for chain in checkpoint.glob("chain_*.txt"):
        lines = chain.read_bytes().split(b"\n")[:-1]
        whole = next(
            (i for i, line in enumerate(lines) if line.count(b"\t") != columns - 1 or b"\0" in line),
            len(lines),
        )
        rows = (whole - 1) // block * block + 1
        if rows > 1:
            with atomic(chain) as temporary:
                temporary.write_bytes(b"\n".join(lines[:rows]) + b"\n")
            return rows
        chain.unlink()
    return 0


def is_finished(folder: Path, fingerprint: str) -> bool:
    """Whether the folder holds this very chain. A chain that ptafp did not write is never replaced."""
    chains = sorted(folder.glob("chain_*"))
    if chains and not (folder / DIAGNOSTICS).is_file():
        raise InputError(f"{chains[0]}: is a chain that ptafp did not write. Choose another --out folder.")
    if not (folder / CHAIN).is_file() or not (folder / "pars.txt").is_file():
        return False
    record = read_json(folder / DIAGNOSTICS)
    check_format(folder / DIAGNOSTICS, record.get("format_version"))
    return bool(record["fingerprint"] == fingerprint)


def publish(checkpoint: Path, rows: Array, priors: dict[str, Array], record: dict[str, Any]) -> None:
    """Write the standard chain folder. The chain goes last, so its presence means that all is there."""
    folder = checkpoint.parent
    (folder / CHAIN).unlink(missing_ok=True)
    write_text(folder / "pars.txt", "".join(f"{name}\n" for name in priors))
    lines = (f"{name}:Uniform(pmin={low:g}, pmax={high:g})\n" for name, (low, high) in priors.items())
    write_text(folder / "priors.txt", "".join(lines))
    for earlier in folder.glob("*jump*.txt"):
        earlier.unlink()
    for jumps in checkpoint.glob("*jump*.txt"):
        jumps.replace(folder / jumps.name)
    write_json(folder / DIAGNOSTICS, record)
    with atomic(folder / CHAIN) as temporary:
        # PTMCMCSampler's 22 decimals would more than double the size.
        np.savetxt(temporary, rows, ["%.8f"] * len(priors) + ["%.6f"] * len(PTMCMC_COLUMNS), "\t")
    shutil.rmtree(checkpoint)
