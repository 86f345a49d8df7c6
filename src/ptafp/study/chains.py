"""The chains of simulated realisations, as later jobs read them."""

import numpy as np

from ptafp.noise.processes import COMMON
from ptafp.readers.chains import CHAIN, Chain, read_chain
from ptafp.study.realisations import member, require


def load_chain(manifest: str, index: int) -> Chain:
    return read_chain(require(member(manifest, index) / "chain" / CHAIN, "sample"))


def held_common(donor: str | None, index: int) -> dict[str, float]:
    """The common parameters in the most likely row of the donor analysis's chain."""
    if not donor:
        return {}
    chain = load_chain(donor, index)
    assert chain.diagnostics is not None
    best = dict(zip(chain.names, chain.kept()[np.argmax(np.asarray(chain.log_likelihood()))].tolist(), strict=True))
    gamma = best.get(f"{COMMON}_gamma", chain.diagnostics["model"]["common_gamma"])
    return {f"{COMMON}_log10_A": best[f"{COMMON}_log10_A"], f"{COMMON}_gamma": gamma}
