"""The two jumps: a Metropolis-within-Gibbs sweep over the pulsars, and a jump of the common parameters."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.red_noise import Cells, adaptive_grids
from ptafp.inference.sampling.posterior import ParameterBlock, Posterior
from ptafp.inference.sampling.proposals import (
    DifferentialEvolution,
    Mixture,
    MultipleTry,
    OneFromPrior,
    Proposal,
    RandomWalk,
    Student,
    Students,
    Uniform,
)
from ptafp.inference.sampling.surrogate import Surrogate

# For `Coupling`.
_DRAWS = 100  # that measure the share of a grid that has to move, to within 0.05
_DIFFERENT = 0.15  # a pulsar is carried if that share is above this. Carrying more would only add their grids' errors.

# The shares of each kind of step decide how fast the chain mixes. Any values give a correct chain.
_BLIND_SHARE = 0.04  # random-walk and prior steps keep the chain moving wherever a fitted proposal is poor
_EXPLORING_SHARE = 0.4  # the same without a grid, where only a draw from the prior crosses a plateau
_PRIOR_SHARE_OF_BLIND, _PRIOR_SHARE_OF_EXPLORING = 0.25, 0.6  # the rest of each are random-walk steps
# A surrogate suits one mode, and elsewhere it can hold the chain. So some jumps of the common parameters go without it.
_MULTIPLE_TRY_SHARE, _MULTIPLE_TRY_SHARE_AMONG_MODES = 0.9, 0.5


class Coupling:
    """Carries the pulsars' intrinsic noise along when the common parameters jump to another region of their posterior.

    Where the common process is weak, the best pulsars' intrinsic noise has to stand in for it. Neither can then move
    alone. Each region has a grid for each pulsar. A pulsar keeps its noise as often as the two regions' grids allow,
    and otherwise draws it from what the new grid has more of. This is the maximal coupling of the two grids, drawn by
    rejection (Thorisson 2000, Coupling, Stationarity, and Regeneration). It takes a draw of one grid to a draw of the
    other.
    """

    def __init__(self, grids: Sequence[Cells], start: Array, rng: np.random.Generator) -> None:
        """`grids` has one for each region, and `start`, (pulsars, 2), is any point of them."""
        self._grids, self._carried = grids, {}
        draws = [[grid(start, rng)[0] for _ in range(_DRAWS)] for grid in grids]
        for old, new in combinations(range(len(grids)), 2):
            moved = np.mean([1 - self._chance_to_stay(point, old, new) for point in draws[old]], axis=0)
            self._carried[old, new] = self._carried[new, old] = moved > _DIFFERENT

    def _chance_to_stay(self, points: Array, old: int, new: int) -> Array:
        return np.exp(np.minimum(self._grids[new].log_density(points) - self._grids[old].log_density(points), 0))

    def __call__(self, current: Array, old: int, new: int, rng: np.random.Generator) -> tuple[Array, float]:
        """The pulsars' noise in the new region, and ln of the proposal ratio."""
        carried, proposed = self._carried[old, new], current.copy()
        waiting = carried & (rng.random(len(current)) > self._chance_to_stay(current, old, new))
        while waiting.any():
            tried = self._grids[new](current, rng)[0]
            taken = waiting & (rng.random(len(current)) > self._chance_to_stay(tried, new, old))
            proposed[taken], waiting[taken] = tried[taken], False
        log_ratios = self._grids[old].log_density(current) - self._grids[new].log_density(proposed)
        return proposed, float(log_ratios[carried].sum())


class Jumps:
    """Sweeps over the pulsars, alternating with jumps of the common parameters."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self.posterior, self.rng = posterior, rng
        self._centres = np.zeros((1, posterior.common.size))  # the common parameters of each set of grids
        self._grids: list[list[Proposal]] = [[self._blind(block.columns[0]) for block in posterior.power_laws]]
        self._couplings: list[Coupling] = []  # for each block of power laws, where there are several sets of grids
        self._common = self._blind(posterior.common)
        self._surrogate: Surrogate | None = None
        self._multiple_try_share = 1.0
        self._others = [self._exploring(block) for block in posterior.others]

    def _blind(self, columns: Array) -> Mixture:
        """Steps that need no knowledge of the posterior."""
        low, high = self.posterior.low[columns], self.posterior.high[columns]
        return Mixture(RandomWalk(high - low), Uniform(low, high), _PRIOR_SHARE_OF_BLIND)

    def _region(self, x: Array) -> int:
        """Which set of grids was made nearest to these common parameters."""
        return int(np.abs(self._centres - x[self.posterior.common]).sum(axis=1).argmin())

    def sweep(self, x: Array, beta: float) -> tuple[Array, float]:
        """Give each pulsar's (log10 A, γ), and every block of other parameters, its own Metropolis-Hastings step.

        These steps already leave the posterior at β invariant, so the proposal ratio returned is the one
        that makes PTMCMCSampler accept the result.
        """
        posterior, before = self.posterior, self.posterior.terms(x)
        x, terms = x.copy(), before.copy()
        # The sweep holds the common parameters, so its proposals may depend on them.
        for block, proposal in zip(posterior.power_laws, self._grids[self._region(x)], strict=True):
            self._step(block, proposal, x, terms, beta)
        for block, proposal in zip(posterior.others, self._others, strict=True):
            for _ in range(block.columns.shape[1]):
                self._step(block, proposal, x, terms, beta)
        posterior.remember(x, terms)
        return x, -beta * float(terms.sum() - before.sum())

    def _step(self, block: ParameterBlock, proposal: Proposal, x: Array, terms: Array, beta: float) -> None:
        """One Metropolis-Hastings step for each row of the block. It updates `x` and the pulsars' `terms`."""
        posterior = self.posterior
        proposed, log_ratio = proposal(x[block.columns], self.rng)
        low, high = posterior.low[block.columns], posterior.high[block.columns]
        allowed = ((proposed >= low) & (proposed <= high)).all(axis=1)
        columns, trial = block.columns[allowed], x.copy()
        trial[columns] = proposed[allowed]
        threshold = -self.rng.standard_exponential(len(allowed))[allowed]
        if not allowed.any():
            return
        if block.is_common:
            found = posterior.evaluate(trial)
            if beta * (found.sum() - terms.sum()) + log_ratio[0] > threshold[0]:
                x[:], terms[:] = trial, found
            return
        pulsars = block.pulsars[allowed]
        found = posterior.evaluate(trial, pulsars)
        accepted = beta * (found - terms[pulsars]) + log_ratio[allowed] > threshold
        x[columns[accepted]], terms[pulsars[accepted]] = trial[columns[accepted]], found[accepted]

    def common(self, x: Array, beta: float) -> tuple[Array, float]:
        """Propose the common parameters. PTMCMCSampler accepts or rejects them."""
        proposal, surrogate, columns = self._common, self._surrogate, self.posterior.common
        is_multiple_try = self.rng.random() < self._multiple_try_share if surrogate else False
        if surrogate and is_multiple_try:
            prior = Uniform(self.posterior.low[columns], self.posterior.high[columns])
            proposal = replace(
                proposal, usual=MultipleTry(proposal.usual, lambda commons: beta * surrogate(x, commons), prior)
            )
        proposed, log_ratio = proposal(x[None, columns], self.rng)
        trial = x.copy()
        trial[columns] = proposed[0]
        old, new = self._region(x), self._region(trial)
        if old != new and not is_multiple_try:
            for block, coupling in zip(self.posterior.power_laws, self._couplings, strict=True):
                trial[block.columns], intrinsic_ratio = coupling(x[block.columns], old, new, self.rng)
                log_ratio += intrinsic_ratio
        return trial, float(log_ratio[0])

    def sweep_or_common(self, x: Array, iteration: int, beta: float) -> tuple[Array, float]:
        """The jump given to PTMCMCSampler. Taking turns mixes faster than its random choice would."""
        self.posterior.terms(x)
        if self.posterior.common.size and (iteration % 2 or not (self.posterior.power_laws or self.posterior.others)):
            return self.common(x, beta)
        return self.sweep(x, beta)

    def cycles(self, x: Array, beta: float, count: int) -> Array:
        """Both jumps in turn, outside PTMCMCSampler: (count, parameters)."""
        posterior, history = self.posterior, []
        for _ in range(count):
            x = self.sweep(x, beta)[0]
            if posterior.common.size:
                current = posterior.log_likelihood(x)
                trial, log_ratio = self.common(x, beta)
                if posterior.log_prior(trial) > -np.inf:
                    gain = beta * (posterior.log_likelihood(trial) - current) + log_ratio
                    x = trial if gain > -self.rng.standard_exponential() else x
            history.append(x)
        return np.array(history)

    def _grid_proposal(self, block: ParameterBlock, x: Array, beta: float, is_rough: bool) -> Cells:
        """Each pulsar's likelihood for one block of power laws, with all other parameters as in `x`."""

        def log_likelihood(which: Array, points: Array) -> Array:
            moved = x.copy()
            moved[block.columns[which]] = points
            return beta * np.maximum(self.posterior.evaluate(moved, block.pulsars[which]), -1e100)

        bounds = np.column_stack([self.posterior.low, self.posterior.high])[block.columns[0]]
        return Cells.of(adaptive_grids(log_likelihood, bounds, len(block.pulsars), is_rough), bounds)

    def fit_sweep(self, references: list[Array], beta: float, is_rough: bool = False) -> None:
        """Make grids at each of these points."""
        self._centres = np.array(references)[:, self.posterior.common]
        self._grids, self._couplings = [[] for _ in references], []
        for block in self.posterior.power_laws:
            cells = [self._grid_proposal(block, x, beta, is_rough) for x in references]
            for grids, grid in zip(self._grids, cells, strict=True):
                grids.append(Mixture(grid, self._blind(block.columns[0]), _BLIND_SHARE))
            if len(cells) > 1:
                self._couplings.append(Coupling(cells, references[0][block.columns], np.random.default_rng(0)))

    def fit_common(self, *parts: Student, surrogate: Surrogate | None = None) -> None:
        """The parts describe the common parameters' posterior. A surrogate chooses among several draws from them."""
        self._surrogate = surrogate
        self._multiple_try_share = _MULTIPLE_TRY_SHARE if len(parts) == 1 else _MULTIPLE_TRY_SHARE_AMONG_MODES
        self._common = Mixture(Students(parts), self._blind(self.posterior.common), _BLIND_SHARE)

    def _exploring(self, block: ParameterBlock) -> Proposal:
        low, high = self.posterior.low[block.columns[0]], self.posterior.high[block.columns[0]]
        return Mixture(RandomWalk(high - low), OneFromPrior(Uniform(low, high)), _PRIOR_SHARE_OF_EXPLORING)

    def fit_others(self, history: Array) -> None:
        """Adapt the steps of the parameters that are no power law's to these samples."""
        self._others = [
            Mixture(DifferentialEvolution(history[:, block.columns]), self._exploring(block), _EXPLORING_SHARE)
            for block in self.posterior.others
        ]
