"""The two jumps: a sweep over the pulsars, and a jump of the common parameters."""

from dataclasses import replace

import numpy as np

from ptafp.common.units import Array
from ptafp.sampling.grid import grid_proposal
from ptafp.sampling.posterior import Layer, Posterior
from ptafp.sampling.proposals import Mixture, Proposal, RandomWalk, Shifted, Student, Students, Uniform
from ptafp.sampling.pull import Pull

_BLIND_SHARE = 0.04  # random-walk and prior steps keep the chain moving wherever a fitted proposal is poor


class Jumps:
    """Sweeps over the pulsars, alternating with jumps of the common parameters."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self.posterior, self.rng = posterior, rng
        self._centres = np.zeros((1, posterior.common.size))  # the common parameters of each set of grids
        self._grids: list[list[Proposal]] = [[self._blind(layer.columns[0]) for layer in posterior.layers]]
        self._common = self._blind(posterior.common)
        self._pull: Pull | None = None

    def _blind(self, columns: Array) -> Mixture:
        low, high = self.posterior.low[columns], self.posterior.high[columns]
        return Mixture(RandomWalk(high - low), Uniform(low, high), 0.25)

    def sweep(self, x: Array, beta: float) -> tuple[Array, float]:
        """Give each pulsar's (log10 A, γ) its own Metropolis-Hastings step.

        These steps already leave the posterior at β invariant, so the proposal ratio returned is the one
        that makes PTMCMCSampler accept the result.
        """
        posterior, before = self.posterior, self.posterior.terms(x)
        x, terms = x.copy(), before.copy()
        # The sweep holds the common parameters, so its proposals may depend on them.
        nearest = np.abs(self._centres - x[posterior.common]).sum(axis=1).argmin()
        for layer, proposal in zip(posterior.layers, self._grids[nearest], strict=True):
            proposed, log_ratio = proposal(x[layer.columns], self.rng)
            low, high = posterior.low[layer.columns], posterior.high[layer.columns]
            allowed = ((proposed >= low) & (proposed <= high)).all(axis=1)
            pulsars, columns, trial = layer.pulsars[allowed], layer.columns[allowed], x.copy()
            trial[columns] = proposed[allowed]
            found = posterior.evaluate(trial, pulsars)
            gain = beta * (found - terms[pulsars]) + log_ratio[allowed]
            accepted = gain > -self.rng.standard_exponential(len(allowed))[allowed]
            x[columns[accepted]], terms[pulsars[accepted]] = trial[columns[accepted]], found[accepted]
        posterior.remember(x, terms)
        return x, -beta * float(terms.sum() - before.sum())

    def common(self, x: Array) -> tuple[Array, float]:
        """Propose the common parameters. PTMCMCSampler accepts or rejects them."""
        proposal = self._common
        if self._pull:
            proposal = replace(proposal, usual=Shifted(proposal.usual, self._pull(x)))
        proposed, log_ratio = proposal(x[None, self.posterior.common], self.rng)
        trial = x.copy()
        trial[self.posterior.common] = proposed[0]
        return trial, float(log_ratio[0])

    def sweep_or_common(self, x: Array, iteration: int, beta: float) -> tuple[Array, float]:
        """The jump given to PTMCMCSampler. Taking turns mixes faster than its random choice would."""
        self.posterior.terms(x)
        if self.posterior.common.size and (iteration % 2 or not self.posterior.layers):
            return self.common(x)
        return self.sweep(x, beta)

    def cycles(self, x: Array, beta: float, count: int) -> Array:
        """Both jumps in turn, outside PTMCMCSampler: (count, parameters)."""
        posterior, history = self.posterior, []
        for _ in range(count):
            x = self.sweep(x, beta)[0]
            if posterior.common.size:
                current = posterior.log_likelihood(x)
                trial, log_ratio = self.common(x)
                if posterior.log_prior(trial) > -np.inf:
                    gain = beta * (posterior.log_likelihood(trial) - current) + log_ratio
                    x = trial if gain > -self.rng.standard_exponential() else x
            history.append(x)
        return np.array(history)

    def fit_sweep(self, references: list[Array], beta: float) -> None:
        """Make grids at each of these points."""
        self._centres = np.array(references)[:, self.posterior.common]
        self._grids = [[self._grid(layer, x, beta) for layer in self.posterior.layers] for x in references]

    def _grid(self, layer: Layer, x: Array, beta: float) -> Proposal:
        return Mixture(grid_proposal(self.posterior, layer, x, beta), self._blind(layer.columns[0]), _BLIND_SHARE)

    def fit_common(self, *parts: Student, pull: Pull | None = None) -> None:
        """With a pull, the parts describe the common parameters less that pull."""
        self._pull = pull
        self._common = Mixture(Students(parts), self._blind(self.posterior.common), _BLIND_SHARE)
