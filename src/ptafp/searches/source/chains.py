"""Independent runs that find the posterior, and chains that go on from them until they agree.

Each step has a random stream of its own, and is saved. So a killed run resumes, and ends as a fresh one would.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptafp.common import store
from ptafp.common.code import code_hash
from ptafp.common.errors import InputError
from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.sampling.diagnostics import MOST_R_HAT, effective_sizes, r_hats
from ptafp.searches.source.anneal import anneal
from ptafp.searches.source.guide import Guide
from ptafp.searches.source.moves import Moves, noise_densities
from ptafp.searches.source.options import BinaryOptions
from ptafp.searches.source.proposals import Density
from ptafp.searches.source.sweep import sweep
from ptafp.searches.source.walkers import Posterior, Walkers

CHAINS_A_RUN = 4
_TUNING_SWEEPS = 12
_BLOCK_SWEEPS = 20


@store.storable
@dataclass(frozen=True)
class SourceRun:
    """All that has been sampled."""

    identity: str
    annealed: tuple[Walkers, ...] = ()  # each run's particles
    bank: Walkers | None = None  # the runs' particles, and then the chains' first sweeps, which are not kept
    blocks: tuple[Walkers, ...] = ()  # the chains take turns in the rows of each

    @property
    def chains(self) -> int:
        return CHAINS_A_RUN * len(self.annealed)

    @property
    def samples(self) -> Walkers:
        return Walkers.joined(self.blocks)

    def by_chain(self, rows: Array) -> Array:
        """(samples, ...) -> (chains, sweeps, ...)"""
        return rows.reshape(-1, self.chains, *rows.shape[1:]).swapaxes(0, 1)


@dataclass(frozen=True)
class Sampler:
    posterior: Posterior
    guide: Guide
    null: Array  # draws of the noise without a source, as points of its cube
    options: BinaryOptions
    seed: int

    @property
    def identity(self) -> str:
        """All that decides the samples. The targets only say where they stop."""
        posterior, likelihood = self.posterior, self.posterior.likelihood
        data = [pulsar.basis for pulsar in likelihood.array.pulsars], likelihood.band, likelihood.array.positions
        priors = likelihood.prior, posterior.distances, posterior.noise_bounds, posterior.tilt_msun
        effort = self.options.runs, self.options.particles, self.seed
        model = likelihood.array.model.processes
        return store.fingerprint(data, model, priors, self.guide, self.null, effort, code_hash(__name__))

    def _watched(self, walkers: Walkers) -> Array:
        """The source's and the common process's free parameters."""
        common = self.posterior.common_pairs[self.posterior.common_pairs >= 0]
        return np.hstack([walkers.source[:, self.posterior.likelihood.prior.is_free], walkers.noise[:, common]])

    def reached(self, run: SourceRun) -> float:
        """How much of the way the chains have come. At 1 they are long enough, and agree."""
        chains = run.by_chain(self._watched(run.samples))
        excess = np.nan_to_num(r_hats(chains), nan=np.inf).max() - 1
        return float(min(effective_sizes(chains).min() / self.options.ess, (MOST_R_HAT - 1) / max(excess, 1e-9)))

    def _moves(self, bank: Walkers, rng: np.random.Generator) -> Moves:
        posterior, mixed = self.posterior, bank[rng.permutation(len(bank))]
        noise = noise_densities(posterior, mixed.noise)
        source, with_common = mixed.source[:, posterior.likelihood.prior.is_free], None
        for pairs in posterior.common_pairs[:1]:
            with_common = Density.of(np.hstack([source, mixed.noise[:, pairs[pairs >= 0]]])[:, None])
        return Moves(posterior, self.guide, self.null, 1.0, bank, noise, Density.of(source[:, None]), with_common)

    def _swept(self, moves: Moves, walkers: Walkers, sweeps: int, rng: np.random.Generator) -> Walkers:
        rows = []
        for _ in range(sweeps):
            walkers = sweep(moves, walkers, rng)
            rows.append(walkers)
        return Walkers.joined(rows)

    def _tuned(self, annealed: tuple[Walkers, ...]) -> Walkers:
        """The bank from which the first proposals are made. It ends with each chain's start."""
        rng = stream(self.seed, "tuning")
        particles = Walkers.joined(annealed)
        starts = [each[rng.choice(len(each), CHAINS_A_RUN, replace=False)] for each in annealed]
        first = self._swept(self._moves(particles, rng), Walkers.joined(starts), _TUNING_SWEEPS, rng)
        return Walkers.joined([particles, first])

    def sample(self, file: Path, progress: Progress | None = None) -> SourceRun:
        """Go on from what `file` holds, and leave all that is sampled there."""
        options, saved = self.options, _saved(file, self.identity)

        def keep(**changes: Any) -> SourceRun:
            store.save(file, replace(saved, **changes))
            return replace(saved, **changes)

        for number in range(len(saved.annealed), options.runs):
            if progress:
                progress(number, 2 * options.runs)
            found = anneal(self.posterior, self.guide, self.null, options.particles, stream(self.seed, "run", number))
            saved = keep(annealed=(*saved.annealed, found))
        if saved.bank is None:
            saved = keep(bank=self._tuned(saved.annealed))
        assert saved.bank is not None
        moves, fitted = self._moves(saved.bank, stream(self.seed, "proposals")), 0

        for count in range(1, math.ceil(options.max_samples / _BLOCK_SWEEPS / saved.chains) + 1):
            if len(saved.blocks) < count:
                # Refitting each time the chains have doubled heals a poor start, and is too rare to bias them.
                doubled = (1 << len(saved.blocks).bit_length()) // 2
                if doubled >= 2 and doubled != fitted:
                    bank, fitted = Walkers.joined(saved.blocks[doubled // 2 : doubled]), doubled
                    moves = self._moves(bank, stream(self.seed, "proposals", doubled))
                last = (saved.blocks[-1] if saved.blocks else moves.bank)[-saved.chains :]
                block = self._swept(moves, last, _BLOCK_SWEEPS, stream(self.seed, "block", count))
                saved = keep(blocks=(*saved.blocks, block))
            run = replace(saved, blocks=saved.blocks[count // 5 : count])
            reached = self.reached(run)
            if reached >= 1:
                break
            if progress:
                progress(int(50 + 50 * reached), 100)
        return run


def _saved(file: Path, identity: str) -> SourceRun:
    """What an earlier run of the same posterior and seed left, or else nothing."""
    try:
        saved = store.load(file)
    except InputError:
        return SourceRun(identity)
    return saved if isinstance(saved, SourceRun) and saved.identity == identity else SourceRun(identity)
