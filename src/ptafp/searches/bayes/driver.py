"""Integrate all cases, a chunk at a time, and again more finely where the error is too large."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.common_process import rough_peak
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.grids.pulsar_noise import PulsarNoise, pulsar_noises
from ptafp.searches import strains
from ptafp.searches.bayes import check
from ptafp.searches.bayes.common_nodes import CommonPosteriors, stand_in_likelihoods
from ptafp.searches.bayes.integral import BayesEstimate, Integrator, needed_tolerance, small_array_factor
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.scrambles import Scrambles
from ptafp.searches.bayes.tables import RESOLUTIONS, Resolution, Tables, fill, polar_grid

# The most nodes of the common process for one case, by refinement. The first is for where a source hardly moves it.
_COMMON_NODES = (6, 12, 36, 108)
_TABLE_BYTES = 350e6  # of the cases that share each factorisation, so that a job stays within its 2 GB
_MOST_CASES = 200  # that share a grid of the common process, which bounds the memory of the noise nodes
_WORTH_REFINING = 0.5  # of the tolerance: a part of the error that is smaller is not to blame


@dataclass
class Outcome:
    """A case's present state."""

    level: int = 0  # an index of RESOLUTIONS
    nodes: int = 0  # an index of _COMMON_NODES
    has_most_nodes: bool = False  # that the levels or the memory allow
    is_final: bool = False
    is_converged: bool = False
    estimate: BayesEstimate = field(init=False)
    scrambled: Array = field(init=False)  # ln B of the data's repeats, the sky scrambles and the phase shifts

    def record(self, estimate: BayesEstimate, errors: check.Errors, options: BayesOptions) -> None:
        """Keep the estimate with all its errors, and choose what to refine."""
        self.estimate = errors.added_to(estimate)
        allowed = options.allowed(estimate.log_bayes_factor)
        self.is_converged = self.estimate.needs <= allowed
        before = self.level, self.nodes
        worth_refining = math.inf if self.is_converged else _WORTH_REFINING * allowed
        if needed_tolerance(*errors.of_tables) > worth_refining:
            self.level = min(self.level + 1, len(RESOLUTIONS) - 1)
        if needed_tolerance(*errors.of_nodes) > worth_refining and not self.has_most_nodes:
            self.nodes += 1
        self.is_final = (self.level, self.nodes) == before


def _chunks(tables: Iterable[tuple[int, Tables]]) -> Iterator[dict[int, Tables]]:
    """Cases with their tables, as many at a time as the memory holds."""
    chunk: dict[int, Tables] = {}
    for case, table in tables:
        chunk[case] = table
        if sum(each.values.nbytes for each in chunk.values()) > _TABLE_BYTES:
            yield chunk
            chunk.clear()  # frees these tables before the next are made
    if chunk:
        yield chunk


class Driver:
    """Computes Bayes factors and limits for any cases that share this prior's TOAs and noise model."""

    def __init__(
        self,
        prior: NoisePrior,
        options: BayesOptions,
        seed: int,
        progress: Progress | None = None,
        decisive: float = math.inf,
    ) -> None:
        """A case whose ln B is above `decisive` keeps its first tables and nodes, whatever its error."""
        self._decisive = decisive
        self._prior, self._options, self._seed, self._progress = prior, options, seed, progress
        self._has_pulsar_term = options.pulsar_term != "none"
        self.log10_strains = strains.strain_grid(*options.strain_prior)
        self._integrator = Integrator(prior.array.positions, self.log10_strains, options, seed)
        step = float(np.diff(self.log10_strains)[0])
        rng = stream(seed, "scrambles")
        self._scrambles = (
            Scrambles.draw(prior.array.positions, options.scrambles, step, rng) if options.scrambles else None
        )
        self._best: tuple[float, Tables | None] = -np.inf, None
        self._done, self._total = 0, 0
        self._common: dict[tuple[bytes, bytes], CommonPosteriors] = {}  # by the realisations and frequencies of a group

    def without_pulsar_term(self) -> "Driver":
        """A driver for the Earth term alone. It reuses the common grids, which do not depend on the pulsar term."""
        other = Driver(self._prior, replace(self._options, pulsar_term="none"), self._seed)
        other._common = self._common
        return other

    def _tick(self, is_foreseen: bool = False) -> None:
        """The bar starts with a step for finishing each case, and grows by the other steps as they come."""
        self._done += 1
        self._total += not is_foreseen
        if self._progress:
            self._progress(self._done, self._total)

    def _draws(self, resolution: Resolution) -> int:
        return math.ceil(resolution.share_of_draws * self._options.max_draws)

    def _noises(self, cases: Cases, peak: Array, resolution: Resolution) -> list[PulsarNoise]:
        """Each pulsar's noise at this resolution, refined until it resolves the posterior at the common `peak`."""
        noises = pulsar_noises(self._prior, resolution.least_gammas)
        resolved = [noise.resolved(peak, cases, resolution.effective_gammas) for noise in noises]
        return [noise.with_draws(self._prior.draws[: self._draws(resolution)], peak, cases) for noise in resolved]

    def _finer(self, noises: list[PulsarNoise], cases: Cases, peak: Array, resolution: Resolution) -> list[PulsarNoise]:
        """The noise that checks it: on a finer grid, and with draws from the other end of the chain's."""
        other_draws = self._prior.draws[::-1][: min(2 * self._draws(resolution), self._options.max_draws)]
        return [noise.finer().with_draws(other_draws, peak, cases) for noise in noises]

    def _finish(self, outcome: Outcome, tables: Tables) -> None:
        if self._scrambles:
            outcome.scrambled = self._scrambles.log_bayes_factors(
                tables, self.log10_strains, outcome.estimate.scramble_window
            )
        if outcome.estimate.log_bayes_factor > self._best[0]:
            self._best = outcome.estimate.log_bayes_factor, tables
        self._tick(is_foreseen=True)

    def _chunk(
        self,
        cases: Cases,
        tables: list[Tables],
        outcomes: Sequence[Outcome],
        noises: tuple[list[PulsarNoise], list[PulsarNoise]],
    ) -> None:
        tables = fill(cases, tables, noises[0], self._has_pulsar_term, self._tick)
        estimates = []
        for table, realisation, frequency in zip(tables, cases.realisation, cases.frequency, strict=True):
            rng = stream(self._seed, "particles", int(realisation), int(frequency))
            estimates.append(self._integrator.estimate(table, rng))
            self._tick()
        found = check.errors_of(cases, tables, estimates, noises[1], self._has_pulsar_term)
        for outcome, table, estimate, errors in zip(outcomes, tables, estimates, found, strict=True):
            outcome.record(estimate, errors, self._options)
            outcome.is_final |= estimate.log_bayes_factor > self._decisive
            if outcome.is_final:
                self._finish(outcome, table)

    def _first_nodes(self, common: CommonPosteriors, case: int) -> int:
        """The place in _COMMON_NODES to start from. Nodes are cheap in a small array, whose posterior is wide."""
        if self._options.is_rough:
            return 0
        return int(common.is_moved_by_a_source(case)) + (small_array_factor(len(self._prior.array.pulsars)) > 1)

    def _empty_tables(self, cases: Cases, case: int, common: CommonPosteriors, outcome: Outcome) -> Tables:
        array, resolution = self._prior.array, RESOLUTIONS[outcome.level]
        grid = polar_grid(array, cases.frequency[case], self.log10_strains, resolution.table_factor)
        fitting = max(int(_TABLE_BYTES / (4 * grid.radii * grid.angles * len(array.pulsars))), _COMMON_NODES[0])
        outcome.has_most_nodes = _COMMON_NODES[outcome.nodes] >= min(fitting, _COMMON_NODES[-1])
        nodes = common.nodes_of(case, cases.frequency_hz[case], min(_COMMON_NODES[outcome.nodes], fitting))
        return Tables.empty(grid, nodes, len(array.pulsars), resolution)

    def _common_posteriors(self, cases: Cases, noises: list[PulsarNoise], peak: Array) -> CommonPosteriors:
        def evaluate(common: Array) -> Array:
            self._tick()
            return stand_in_likelihoods(noises, cases, common)

        key, options = (cases.realisation.tobytes(), cases.frequency.tobytes()), self._options
        if key not in self._common:
            self._common[key] = CommonPosteriors.of(self._prior, evaluate, peak, options.max_draws, options.is_rough)
        return self._common[key]

    def _group(self, cases: Cases) -> list[Outcome]:
        """Cases that share a grid of the common process. Those at the lowest resolution go first."""
        peak = rough_peak(self._prior, cases)
        noises, finer = {0: self._noises(cases, peak, RESOLUTIONS[0])}, {}
        common = self._common_posteriors(cases, noises[0], peak)
        first_level = 0 if self._options.is_rough else 1
        outcomes = [Outcome(first_level, self._first_nodes(common, i)) for i in range(len(cases))]
        while not all(outcome.is_final for outcome in outcomes):
            level = min(outcome.level for outcome in outcomes if not outcome.is_final)
            waiting = [i for i, outcome in enumerate(outcomes) if not outcome.is_final and outcome.level == level]
            if level not in noises:
                noises[level] = self._noises(cases[waiting], peak, RESOLUTIONS[level])
            if level not in finer:
                finer[level] = self._finer(noises[level], cases[waiting], peak, RESOLUTIONS[level])
            empty = ((i, self._empty_tables(cases, i, common, outcomes[i])) for i in waiting)
            for chunk in _chunks(empty):
                states = [outcomes[i] for i in chunk]
                self._chunk(cases[list(chunk)], list(chunk.values()), states, (noises[level], finer[level]))
        return outcomes

    def run(self, cases: Cases) -> list[Outcome]:
        """The final outcome of each case."""
        self._total += len(cases)
        groups = np.array_split(np.arange(len(cases)), math.ceil(len(cases) / _MOST_CASES))
        with threadpool_limits(1):  # threads only slow down matrices this small
            return [outcome for group in groups for outcome in self._group(cases[group])]

    def best_without(self, pulsar: int) -> BayesEstimate:
        """The largest Bayes factor of the run, with no source in this pulsar."""
        assert self._best[1] is not None
        with threadpool_limits(1):
            return self._integrator.estimate(self._best[1].without(pulsar), stream(self._seed, "without", pulsar))
