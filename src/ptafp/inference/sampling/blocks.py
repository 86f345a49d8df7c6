"""One chain of PTMCMCSampler, run in blocks that each depend only on the seed and the rows before."""

import contextlib
import copy
import io
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ptafp.common.files import make_folder, writing
from ptafp.common.seeds import derived_seed, stream
from ptafp.common.units import Array
from ptafp.data.chains import PTMCMC_COLUMNS
from ptafp.inference.sampling import checkpoint
from ptafp.inference.sampling.checkpoint import SavedChain
from ptafp.inference.sampling.routes import Route

log = logging.getLogger(__name__)


def run_blocks(
    route: Route, folder: Path, seed: int, blocks: int, temperature: float = 1, fractions: Array | None = None
) -> Iterator[Array]:
    """Yield the samples so far after each block, beginning with those that the folder holds."""
    chatter = contextlib.redirect_stdout(io.StringIO())  # PTMCMCSampler prints even when told not to
    with chatter, writing(folder):
        sampler, first = route.start(folder, seed, 1 / temperature, fractions)
    steps = route.block * route.thin
    done = checkpoint.repair(folder, len(first) + len(PTMCMC_COLUMNS), route.block) // route.block
    if done:
        log.info("Resuming from %d samples in %s", done * route.block, folder)
    settings = {"ladder": [temperature], "isave": steps, "thin": route.thin, **route.schedule}

    def advance(samples: Array, end: int) -> None:
        """Go on from the last of these samples to the end of a block."""
        block = len(samples) // route.block
        route.prepare(seed, block, samples)
        sampler.stream, sampler.Niter = stream(seed, "ptmcmc", block), end * steps
        with chatter, writing(folder):
            sampler.sample(samples[-1].copy(), end * steps, maxIter=blocks * steps, i0=block * steps, **settings)

    advance(first[None], max(done, 1))  # on a resumed run this only replays the stored rows
    sampler.resume = False
    sampler.naccepted = round(sampler.naccepted)  # a replay takes the count from a rate with six decimals
    for block in range(1, blocks + 1):
        if block > max(done, 1):
            advance(sampler._chain[: (block - 1) * route.block + 1], block)
        yield sampler._chain[: block * route.block + 1]


def dispersed_start(seed: int, number: int, parameters: int) -> Array | None:
    """Where in its prior, from 0 to 1, each parameter starts. None, for the first chain, is the route's own start.

    The others come in mirrored pairs from the outer quarters, so that every parameter starts both low and high.
    """
    if number == 0:
        return None
    rng = stream(seed, "dispersed start", (number + 1) // 2)
    fractions = 0.5 + rng.choice([-1, 1], parameters) * rng.uniform(0.25, 0.49, parameters)
    return fractions if number % 2 else 1 - fractions


class GrowingChain:
    """One of a run's independent chains. It samples only the rows that neither a checkpoint nor a finished run has."""

    def __init__(
        self, route: Route, parameters: int, seed: int, number: int, working: Path, saved: SavedChain | None
    ) -> None:
        self._route = copy.copy(route)  # a route keeps its chain's tuned jumps
        self._seed = derived_seed(seed, "chain", number) if number else seed
        self._fractions = dispersed_start(seed, number, parameters)
        self._folder = working / str(number + 1) if number else working
        self._columns = parameters + len(PTMCMC_COLUMNS)
        self._saved = SavedChain.read(self._folder, self._columns, route.block)
        self._is_in_folder = saved is None or len(saved.rows) <= len(self._saved.rows)
        if saved and not self._is_in_folder:
            self._saved = saved
        self._samples = self._saved.rows[:, :parameters]
        self._blocks: Iterator[Array] | None = None

    def samples(self, block: int, most_blocks: int) -> Array:
        """(rows, parameters): the first row and this many blocks."""
        rows = block * self._route.block + 1
        if len(self._samples) < rows and self._blocks is None:
            make_folder(self._folder)
            if not self._is_in_folder:
                self._saved.write(self._folder)
            self._blocks = run_blocks(self._route, self._folder, self._seed, most_blocks, fractions=self._fractions)
        while self._blocks and len(self._samples) < rows:
            self._samples = next(self._blocks)
        return self._samples[:rows]

    def saved(self) -> SavedChain:
        """All its rows so far."""
        return SavedChain.read(self._folder, self._columns, self._route.block) if self._blocks else self._saved


def is_start_of(route: Route, parameters: int, seed: int, folder: Path) -> bool:
    """Whether a checkpoint samples this run's posterior: the same likelihood under the same priors.

    A route with a burn-in must also begin where this run would. One without stores only draws of the posterior, which
    serve whatever warm-up led to them.
    """
    rows = SavedChain.read(folder, parameters + len(PTMCMC_COLUMNS), route.block).rows
    if not len(rows):
        return False
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        sampler, first = copy.copy(route).start(Path(scratch), seed, 1, None)
    points, stored = rows[:, :parameters].copy(), rows[:, parameters]
    if route.burn_in and not np.allclose(points[0], first, rtol=0, atol=1e-4):
        return False
    if not np.isfinite([sampler.logp(point) for point in points]).all():
        return False
    tried = slice(None, None, len(rows) // 10)
    log_posterior = [sampler.logp(point) + sampler.logl(point) for point in points[tried]]
    return np.allclose(log_posterior, stored[tried], rtol=0, atol=1e-4)
