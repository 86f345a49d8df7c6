"""One chain of PTMCMCSampler, run in blocks that each depend only on the seed and the rows before."""

import contextlib
import copy
import io
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ptafp.common.files import make_folder, writing
from ptafp.common.seeds import derived_seed, stream
from ptafp.common.units import Array
from ptafp.data.chains import PTMCMC_COLUMNS
from ptafp.inference.chains import GrowingChain
from ptafp.inference.sampling.checkpoint import SavedChain, folder_of_chain, repair
from ptafp.inference.sampling.routes import Route

log = logging.getLogger(__name__)
_START_OFFSETS = (0.25, 0.49)  # from the middle of a prior, in its widths: the outer quarters, short of the very edge


def chain_seed(seed: int, number: int) -> int:
    """The first chain has the run's own seed, so it is the same however many others there are."""
    return derived_seed(seed, "chain", number) if number else seed


def dispersed_start(seed: int, number: int, parameters: int) -> Array | None:
    """Where in its prior, from 0 to 1, each parameter starts. None, for the first chain, is the route's own start.

    The others come in mirrored pairs from the outer quarters, so that every parameter starts both low and high.
    """
    if number == 0:
        return None
    rng = stream(seed, "dispersed start", (number + 1) // 2)
    fractions = 0.5 + rng.choice([-1, 1], parameters) * rng.uniform(*_START_OFFSETS, parameters)
    return fractions if number % 2 else 1 - fractions


def start_sampler(route: Route, folder: Path, seed: int, number: int, temperature: float = 1) -> tuple[Any, Array]:
    """The PTSampler of a run's chain of this number, and the chain's first point."""
    fractions = dispersed_start(seed, number, len(route.priors))
    with _silently(), writing(folder):
        return route.start(make_folder(folder), chain_seed(seed, number), 1 / temperature, fractions)


def _silently() -> contextlib.AbstractContextManager[Any]:
    """PTMCMCSampler prints even when told not to."""
    return contextlib.redirect_stdout(io.StringIO())


class NoiseChain(GrowingChain):
    """One of a run's independent chains. PTMCMCSampler itself saves each block, in the checkpoint's folder."""

    def __init__(
        self,
        route: Route,
        checkpoint: Path,
        seed: int,
        most_blocks: int,
        number: int = 0,
        finished: SavedChain | None = None,
        check_lock: Callable[[], None] = lambda: None,
        temperature: float = 1,
    ) -> None:
        """It goes on from the checkpoint or from a `finished` run's chain, whichever is longer."""
        self._route = copy.copy(route)  # a route keeps its chain's tuned jumps
        self._seed, self._number, self._most_blocks = seed, number, most_blocks
        self._check_lock, self._temperature = check_lock, temperature
        self._folder = folder_of_chain(checkpoint, number)
        self._columns = len(route.priors) + len(PTMCMC_COLUMNS)
        self._running = SavedChain.read(self._folder, self._columns, route.block)
        self._saved = finished if finished and len(finished.rows) > len(self._running.rows) else self._running
        self._sampler: Any = None  # its warm-up takes time, so it starts only when a block is missing
        self.samples = self._saved.rows[:, : len(route.priors)]  # the first point, and then whole blocks

    @property
    def blocks(self) -> int:
        return len(self.samples) // self._route.block

    def fit(self, blocks: int) -> None:
        if self._sampler is None:
            self._start()
        if blocks:
            self._route.refit(self.samples[: blocks * self._route.block])

    def add_block(self) -> None:
        self._run_until(self.blocks + 1)

    def kept(self, blocks: int) -> list[Array]:
        rows = blocks * self._route.block + 1
        return [self.samples[int(self._route.burn_in * rows) : rows]]

    def saved(self) -> SavedChain:
        """All its rows so far."""
        return SavedChain.read(self._folder, self._columns, self._route.block) if self._sampler else self._saved

    def _start(self) -> None:
        self._check_lock()
        if self._saved is not self._running:
            self._saved.write(self._folder)
        repair(self._folder, self._columns, self._route.block)
        self._sampler, first = start_sampler(self._route, self._folder, self._seed, self._number, self._temperature)
        stored_blocks, self.samples = self.blocks, first[None]
        if stored_blocks:
            log.info("Resuming from %d samples in %s", stored_blocks * self._route.block, self._folder)
            self._run_until(stored_blocks)  # this only replays the stored rows

    def _run_until(self, blocks: int) -> None:
        """Go on from the last sample until there are this many blocks."""
        self._check_lock()
        route, sampler, seed = self._route, self._sampler, chain_seed(self._seed, self._number)
        steps = route.block * route.thin
        route.seed_block(seed, self.blocks)
        sampler.stream, sampler.Niter = stream(seed, "ptmcmc", self.blocks), blocks * steps
        settings = {"ladder": [self._temperature], "isave": steps, "thin": route.thin, **route.schedule}
        with _silently(), writing(self._folder):
            last = self.samples[-1].copy()
            sampler.sample(last, blocks * steps, maxIter=self._most_blocks * steps, i0=self.blocks * steps, **settings)
        sampler.resume = False
        sampler.naccepted = round(sampler.naccepted)  # a replay takes the count from a rate with six decimals
        self.samples = sampler._chain[: blocks * route.block + 1]
