"""Markov chains that grow a block at a time, stop by a rule, and resume from what they saved.

A block depends only on the seed, its number and the blocks before it. The rule says only where to stop. So a run that
was killed, or that is asked for a longer chain, ends with the samples of a fresh run.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ptafp.common import store
from ptafp.common.errors import InputError
from ptafp.common.progress import Progress
from ptafp.common.units import Array
from ptafp.inference.convergence import StoppingRule


@dataclass(frozen=True)
class Checkpoint:
    """Work that is saved under an identity: a hash of the data, priors, seed and code that decide it.

    The file holds the pair of identity and work, or the work alone if that has a field `identity`.
    """

    file: Path
    identity: str

    def load(self, can_continue: Callable[[Any], bool] | None = None) -> Any:
        """The saved work, or None if it is missing, damaged or another run's.

        An upgrade changes every identity. So work under another one is still returned if `can_continue` vouches for it.
        """
        try:
            stored = store.load(self.file)
        except InputError:
            return None
        identity, work = stored if isinstance(stored, tuple) else (stored.identity, stored)
        return work if identity == self.identity or (can_continue and can_continue(work)) else None

    def save(self, work: Any) -> None:
        stored = replace(work, identity=self.identity) if hasattr(work, "identity") else (self.identity, work)
        store.save(self.file, stored)


class GrowingChain(ABC):
    """One chain, or several that advance together. It samples only the blocks that are not saved yet."""

    _fitted_blocks: int | None = None

    @property
    @abstractmethod
    def blocks(self) -> int:
        """How many blocks there are so far, the saved ones included."""

    @abstractmethod
    def fit(self, blocks: int) -> None:
        """Fit the proposals to this many of the first blocks, which is a power of two, or to the warm-up for 0."""

    @abstractmethod
    def add_block(self) -> None:
        """Sample the next block, from a random stream that is named after its number, and save it."""

    @abstractmethod
    def kept(self, blocks: int) -> Sequence[Array]:
        """Each chain's (rows, parameters) in this many of the first blocks, less the burn-in, for the stopping rule."""

    def extend(self, blocks: int) -> None:
        """Sample until there are at least this many blocks.

        The proposals are fitted anew each time the chain has doubled. That heals a poor start, and becomes too rare to
        bias the chain (Chimisov, Łatuszyński and Roberts 2018, arXiv:1801.09309).
        """
        while self.blocks < blocks:
            last_doubling = (1 << self.blocks.bit_length()) // 2
            if last_doubling != self._fitted_blocks:
                self.fit(last_doubling)
                self._fitted_blocks = last_doubling
            self.add_block()


def grow(chains: Sequence[GrowingChain], rule: StoppingRule, most_blocks: int, progress: Progress | None = None) -> int:
    """Add a block to each chain in turn until the rule is met, and return the number of blocks that count.

    `progress` is called with the rows kept so far, and the rows that the rule is expected to need.
    """
    for blocks in range(1, most_blocks + 1):
        for chain in chains:
            chain.extend(blocks)
        kept = [samples for chain in chains for samples in chain.kept(blocks)]
        reached = rule.reached(kept, blocks)
        if reached >= 1:
            break
        if progress:
            rows = sum(map(len, kept))
            progress(rows, round(rows / max(reached, blocks / most_blocks)))
    return blocks
