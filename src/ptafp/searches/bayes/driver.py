"""Integrate all targets, a chunk at a time, and again more finely where the error is too large."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.grids.common_noise import Lattice
from ptafp.inference.grids.lattice import Scorer, lay_lattice
from ptafp.inference.grids.peak import rough_peak
from ptafp.inference.grids.pulsar_noise import OwnNoise, own_noises
from ptafp.inference.grids.targets import COMMON_NODES, EFFORTS, Effort, NoisePrior, Targets, small_array_factor
from ptafp.searches.bayes import check, strains
from ptafp.searches.bayes.estimate import Estimate
from ptafp.searches.bayes.integral import Integrator
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.scrambles import Scrambles
from ptafp.searches.bayes.tables import Tables, fill, polar_grid

_TABLE_BYTES = 350e6  # of the targets that share a factorisation of each noise node
_MOST_TARGETS = 200  # that share a lattice, which bounds the memory of the noise nodes
_WORTH_REFINING = 0.5  # of the tolerance: a part of the error that is smaller is not to blame


@dataclass
class Outcome:
    """A target's present state."""

    effort: int = 0  # of EFFORTS
    nodes: int = 0  # of COMMON_NODES
    has_most_nodes: bool = False  # that the levels or the memory allow
    is_final: bool = False
    is_converged: bool = False
    estimate: Estimate = field(init=False)
    scrambled: Array = field(init=False)  # ln B of the data's repeats, the sky scrambles and the phase shifts

    def record(self, estimate: Estimate, errors: check.Errors, options: BayesOptions) -> None:
        """Keep the estimate with all its errors, and choose what to refine."""
        self.estimate = errors.added_to(estimate)
        allowed = options.allowed(estimate.log_bayes_factor)
        self.is_converged = self.estimate.needs <= allowed
        before = self.effort, self.nodes
        if not self.is_converged and errors.tables_need > _WORTH_REFINING * allowed:
            self.effort = min(self.effort + 1, len(EFFORTS) - 1)
        if not self.is_converged and errors.nodes_need > _WORTH_REFINING * allowed and not self.has_most_nodes:
            self.nodes += 1
        self.is_final = (self.effort, self.nodes) == before


def _chunks(tables: Iterable[tuple[int, Tables]]) -> Iterator[dict[int, Tables]]:
    """Targets with their tables, as many at a time as the memory holds."""
    chunk: dict[int, Tables] = {}
    for target, own in tables:
        chunk[target] = own
        if sum(each.values.nbytes for each in chunk.values()) > _TABLE_BYTES:
            yield chunk
            chunk.clear()  # frees these tables before the next are made
    if chunk:
        yield chunk


class Driver:
    def __init__(
        self,
        prior: NoisePrior,
        options: BayesOptions,
        seed: int,
        progress: Progress | None = None,
        decisive: float = math.inf,
    ) -> None:
        """A target whose ln B is above `decisive` keeps its first tables and nodes, whatever its error."""
        self._decisive = decisive
        self._prior, self._options, self._seed, self._progress = prior, options, seed, progress
        self._steady = options.pulsar_term == "steady"
        self.log10_strains = strains.strain_grid(*options.strain_prior)
        self._integrator = Integrator(prior.array.positions, self.log10_strains, options, seed)
        step = float(np.diff(self.log10_strains)[0])
        rng = stream(seed, "scrambles")
        self._scrambles = (
            Scrambles.draw(prior.array.positions, options.scrambles, step, rng) if options.scrambles else None
        )
        self._best: tuple[float, Tables | None] = -np.inf, None
        self._done, self._total = 0, 0
        self._lattices: dict[tuple[bytes, bytes], Lattice] = {}  # by the realisations and frequencies of a group

    def without_pulsar_term(self) -> "Driver":
        """A driver for the Earth term alone. It reuses the lattices, which do not depend on the source's model."""
        other = Driver(self._prior, replace(self._options, pulsar_term="none"), self._seed)
        other._lattices = self._lattices
        return other

    def _tick(self, is_foreseen: bool = False) -> None:
        """The bar starts with a step for finishing each target, and grows by the other steps as they come."""
        self._done += 1
        self._total += not is_foreseen
        if self._progress:
            self._progress(self._done, self._total)

    def _draws(self, effort: Effort) -> int:
        return math.ceil(effort.share_of_draws * self._options.max_draws)

    def _noises(self, targets: Targets, peak: Array, effort: Effort) -> list[OwnNoise]:
        """Each pulsar's noise."""
        noises = own_noises(self._prior, effort.least_slopes)
        resolved = [noise.resolved(peak, targets, effort.effective_slopes) for noise in noises]
        return [noise.with_draws(self._prior.draws[: self._draws(effort)], peak, targets) for noise in resolved]

    def _finer(self, noises: list[OwnNoise], targets: Targets, peak: Array, effort: Effort) -> list[OwnNoise]:
        """The version that checks it."""
        other_draws = self._prior.draws[::-1][: min(2 * self._draws(effort), self._options.max_draws)]
        return [noise.finer().with_draws(other_draws, peak, targets) for noise in noises]

    def _finish(self, outcome: Outcome, tables: Tables) -> None:
        if self._scrambles:
            outcome.scrambled = self._scrambles.log_bayes_factors(tables, self.log10_strains, outcome.estimate.rough)
        if outcome.estimate.log_bayes_factor > self._best[0]:
            self._best = outcome.estimate.log_bayes_factor, tables
        self._tick(is_foreseen=True)

    def _chunk(
        self,
        targets: Targets,
        tables: list[Tables],
        outcomes: Sequence[Outcome],
        noises: tuple[list[OwnNoise], list[OwnNoise]],
    ) -> None:
        tables = fill(targets, tables, noises[0], self._steady, self._tick)
        estimates = []
        for table, realisation, frequency in zip(tables, targets.realisation, targets.frequency, strict=True):
            rng = stream(self._seed, "particles", int(realisation), int(frequency))
            estimates.append(self._integrator.estimate(table, rng))
            self._tick()
        found = check.errors_of(targets, tables, estimates, noises[1], self._steady)
        for outcome, table, estimate, errors in zip(outcomes, tables, estimates, found, strict=True):
            outcome.record(estimate, errors, self._options)
            outcome.is_final |= estimate.log_bayes_factor > self._decisive
            if outcome.is_final:
                self._finish(outcome, table)

    def _first_nodes(self, lattice: Lattice, target: int) -> int:
        """The place in COMMON_NODES to start from. Nodes are cheap in a small array, whose posterior is wide."""
        if self._options.is_rough:
            return 0
        return int(lattice.is_moved_by_a_source(target)) + (small_array_factor(len(self._prior.array.pulsars)) > 1)

    def _empty_tables(self, targets: Targets, target: int, lattice: Lattice, outcome: Outcome) -> Tables:
        array, effort = self._prior.array, EFFORTS[outcome.effort]
        grid = polar_grid(array, targets.frequency[target], self.log10_strains, effort.resolution)
        fitting = max(int(_TABLE_BYTES / (4 * grid.radii * grid.angles * len(array.pulsars))), COMMON_NODES[0])
        outcome.has_most_nodes = COMMON_NODES[outcome.nodes] >= min(fitting, COMMON_NODES[-1])
        nodes = lattice.nodes_of(target, targets.frequency_hz[target], min(COMMON_NODES[outcome.nodes], fitting))
        return Tables.empty(grid, nodes, len(array.pulsars), effort)

    def _group(self, targets: Targets) -> list[Outcome]:
        prior = self._prior
        peak = rough_peak(prior, targets)
        noises, finer = {0: self._noises(targets, peak, EFFORTS[0])}, {}
        key = targets.realisation.tobytes(), targets.frequency.tobytes()
        if key not in self._lattices:
            scorer = Scorer(noises[0], targets, self._tick)
            self._lattices[key] = lay_lattice(prior, scorer, peak, self._options.max_draws, self._options.is_rough)
        lattice = self._lattices[key]
        first_effort = 0 if self._options.is_rough else 1
        outcomes = [Outcome(first_effort, self._first_nodes(lattice, i)) for i in range(len(targets))]
        while not all(outcome.is_final for outcome in outcomes):
            effort = min(outcome.effort for outcome in outcomes if not outcome.is_final)
            waiting = [i for i, outcome in enumerate(outcomes) if not outcome.is_final and outcome.effort == effort]
            if effort not in noises:
                noises[effort] = self._noises(targets[np.array(waiting)], peak, EFFORTS[effort])
            if effort not in finer:
                finer[effort] = self._finer(noises[effort], targets[np.array(waiting)], peak, EFFORTS[effort])
            empty = ((i, self._empty_tables(targets, i, lattice, outcomes[i])) for i in waiting)
            for chunk in _chunks(empty):
                own = [outcomes[i] for i in chunk]
                self._chunk(targets[np.array(list(chunk))], list(chunk.values()), own, (noises[effort], finer[effort]))
        return outcomes

    def run(self, targets: Targets) -> list[Outcome]:
        self._total += len(targets)
        groups = np.array_split(np.arange(len(targets)), math.ceil(len(targets) / _MOST_TARGETS))
        with threadpool_limits(1):  # threads only slow down matrices this small
            return [outcome for group in groups for outcome in self._group(targets[group])]

    def best_without(self, pulsar: int) -> Estimate:
        """The largest Bayes factor of the run, with no source in this pulsar."""
        assert self._best[1] is not None
        with threadpool_limits(1):
            return self._integrator.estimate(self._best[1].without(pulsar), stream(self._seed, "without", pulsar))
