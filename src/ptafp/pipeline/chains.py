"""The chains of a study, as its jobs make and read them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ptafp.common.files import read_json
from ptafp.data.chains import CHAIN, DIAGNOSTICS, Chain, read_chain
from ptafp.noise.processes import COMMON
from ptafp.pipeline import provenance
from ptafp.pipeline.batches import member


def chain_folder(manifest: str, index: int) -> Path:
    return member(manifest, index) / "chain"


def chain_files(folder: Path) -> list[Path]:
    return [folder / name for name in (CHAIN, "pars.txt", DIAGNOSTICS)]


def chain_fingerprint(folder: Path) -> str:
    """Changes with the chain's rows, burn-in and warnings, but not with stopping goals that it meets either way."""
    provenance.note_read(chain_files(folder))
    return str(read_json(folder / DIAGNOSTICS)["fingerprint"])


def sample_into(folder: Path, sample: Callable[[], object]) -> None:
    """Files that were changed or deleted are written again, from the samples that the folder keeps.

    A forced job discards those samples too.
    """
    provenance.discard_forced_work(folder)
    if provenance.is_altered(folder / CHAIN) or provenance.is_forced(folder / CHAIN):
        for file in chain_files(folder):
            file.unlink(missing_ok=True)
    sample()
    provenance.note_written([*chain_files(folder), folder / "priors.txt"])


def load_chain(manifest: str, index: int) -> Chain:
    return read_chain(chain_folder(manifest, index) / CHAIN)


def held_common(donor: str | None, index: int) -> list[dict[str, float]]:
    """As noise dictionaries: the common parameters in the most likely row of any donor analysis's chain."""
    if not donor:
        return []
    chain = load_chain(donor, index)
    assert chain.diagnostics is not None
    best = dict(zip(chain.names, chain.kept()[np.argmax(np.asarray(chain.log_likelihood()))].tolist(), strict=True))
    gamma = best.get(f"{COMMON}_gamma", chain.diagnostics["model"]["common_gamma"])
    return [{f"{COMMON}_log10_A": best[f"{COMMON}_log10_A"], f"{COMMON}_gamma": gamma}]
