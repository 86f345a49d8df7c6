"""The two jumps, and the warm-up that fits their proposals."""

import numpy as np

from ptafp.common.units import Array
from ptafp.sampling.grid import grid_proposal
from ptafp.sampling.posterior import Posterior
from ptafp.sampling.proposals import Mixture, Proposal, RandomWalk, Student, Uniform

_BLIND_CYCLES = 50
_FITTING_ROUNDS, _CYCLES_A_ROUND = 4, 30
_WALK_SHARE = 0.05  # random-walk steps keep the chain moving wherever a fitted proposal is poor


class Jumps:
    """Sweeps over the pulsars, alternating with jumps of the common parameters."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self.posterior, self.rng = posterior, rng
        self._layers = [self._blind(layer.columns[0], 0.4) for layer in posterior.layers]
        self._common = self._blind(posterior.common, 0.1)

    def _walk(self, columns: Array) -> RandomWalk:
        return RandomWalk((self.posterior.high - self.posterior.low)[columns])

    def _blind(self, columns: Array, prior_share: float) -> Proposal:
        prior = Uniform(self.posterior.low[columns], self.posterior.high[columns])
        return Mixture(self._walk(columns), prior, prior_share)

    def sweep(self, x: Array, beta: float) -> tuple[Array, float]:
        """Give each pulsar's (log10 A, γ) its own Metropolis-Hastings step.

        These steps already leave the posterior at β invariant, so the proposal ratio returned is the one
        that makes PTMCMCSampler accept the result.
        """
        posterior, before = self.posterior, self.posterior.terms(x)
        x, terms = x.copy(), before.copy()
        for layer, proposal in zip(posterior.layers, self._layers, strict=True):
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
        proposed, log_ratio = self._common(x[None, self.posterior.common], self.rng)
        trial = x.copy()
        trial[self.posterior.common] = proposed[0]
        return trial, float(log_ratio[0])

    def sweep_or_common(self, x: Array, iteration: int, beta: float) -> tuple[Array, float]:
        """The jump given to PTMCMCSampler. Taking turns mixes faster than its random choice would."""
        self.posterior.terms(x)
        if self.posterior.common.size and (iteration % 2 or not self.posterior.layers):
            return self.common(x)
        return self.sweep(x, beta)

    def _cycles(self, x: Array, beta: float, count: int) -> Array:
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

    def _fit_layers(self, history: Array, beta: float) -> None:
        reference = history[-1].copy()
        reference[self.posterior.common] = np.median(history[:, self.posterior.common], axis=0)
        self._layers = [
            Mixture(grid_proposal(self.posterior, layer, reference, beta), self._walk(layer.columns[0]), _WALK_SHARE)
            for layer in self.posterior.layers
        ]

    def _fit_common(self, history: Array, inflation: float, walk_share: float) -> None:
        if (columns := self.posterior.common).size:
            walk = self._walk(columns)
            self._common = Mixture(Student(history[:, columns], walk.width, inflation), walk, walk_share)

    def warm_up(self, beta: float) -> Array:
        """Find the posterior from the middle of the prior, fit the proposals, freeze them, and return a start."""
        posterior = self.posterior
        history = self._cycles((posterior.low + posterior.high) / 2, beta, _BLIND_CYCLES)
        if posterior.common.size or len(posterior.layers) > 1:
            # The grids depend on the other parameters, which settle only once the sweep is efficient.
            self._fit_layers(history[-10:], beta)
            for _ in range(_FITTING_ROUNDS):
                self._fit_common(history[-len(history) // 2 :], inflation=1.3, walk_share=0.4)
                history = np.vstack([history, self._cycles(history[-1], beta, _CYCLES_A_ROUND)])
        settled = history[-len(history) // 2 :]
        self._fit_layers(settled, beta)
        self._fit_common(settled, inflation=1.15, walk_share=_WALK_SHARE)
        return self._cycles(history[-1], beta, 20)[-1]
