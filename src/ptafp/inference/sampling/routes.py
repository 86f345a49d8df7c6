"""A route is a likelihood with its jumps. This module has the interface and the reduced route."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ptafp.common.patches import sampler_without_adaptation
from ptafp.common.seeds import stream
from ptafp.common.store import fingerprint
from ptafp.common.units import Array
from ptafp.inference.sampling import tuning
from ptafp.inference.sampling.jumps import Jumps
from ptafp.inference.sampling.posterior import Posterior
from ptafp.reduction.reduced import ReducedArray

_ROWS_FOR_NEW_GRIDS = 1000  # making grids is dear, and most chains have stopped before this


class Route(ABC):
    bounds: Array  # (parameters, 2): the limits of each uniform prior. Both are its value for a fixed parameter.
    block: ClassVar[int]  # rows between checkpoints
    burn_in: ClassVar[float]  # the fraction of the rows to discard
    schedule: ClassVar[dict[str, int]]  # further arguments of PTSampler.sample

    @property
    def priors(self) -> Array:
        """(free parameters, 2): the bounds of those that are sampled."""
        return self.bounds[self.bounds[:, 0] < self.bounds[:, 1]]

    @property
    @abstractmethod
    def thin(self) -> int:
        """Iterations for each stored row."""

    @abstractmethod
    def identity(self) -> str:
        """A hash of the data."""

    @abstractmethod
    def reduced(self) -> ReducedArray:
        """The data and the model, for the chain's record."""

    @abstractmethod
    def start(self, folder: Path, seed: int, beta: float, fractions: Array | None = None) -> tuple[Any, Array]:
        """A PTSampler that resumes what is in the folder, and a first point over `model.free`.

        `fractions` places each parameter's start in its prior, from 0 to 1. None leaves that to the route.
        """

    def refit(self, samples: Array) -> None:  # noqa: B027 (a route whose jumps adapt by themselves needs nothing)
        """Fit the jumps to these samples alone, so that a run can resume."""

    @abstractmethod
    def seed_block(self, seed: int, block: int) -> None:
        """Give the jumps the random stream of this block."""

    @abstractmethod
    def uniforms(self, seed: int, count: int) -> Array:
        """The first random numbers in [0, 1) of the first block's stream."""


@dataclass
class ReducedRoute(Route):
    array: ReducedArray
    bounds: Array

    block: ClassVar[int] = 250  # stored chains are cut into these, so it must not change
    burn_in: ClassVar[float] = 0.0  # the warm-up is not stored
    # PTMCMCSampler's own jumps, and the adaptation that serves them, are switched off.
    schedule: ClassVar[dict[str, int]] = {"SCAMweight": 0, "AMweight": 0, "DEweight": 0}

    @property
    def thin(self) -> int:
        """A row is a sweep, and a jump of the common power law if it has a free parameter."""
        model = self.array.model
        return 2 if model.common and model.common.is_power_law and set(model.common.parameters) & set(model.free) else 1

    def identity(self) -> str:
        data = [(pulsar.basis, pulsar.residual, pulsar.power_outside) for pulsar in self.array.pulsars]
        return fingerprint(data, self.array.model.processes)

    def reduced(self) -> ReducedArray:
        return self.array

    def start(self, folder: Path, seed: int, beta: float, fractions: Array | None = None) -> tuple[Any, Array]:
        posterior = Posterior(self.array, self.bounds)
        self._jumps = Jumps(posterior, stream(seed, "warm-up"))
        self._beta = beta
        first = tuning.warm_up(self._jumps, beta, fractions)
        sampler = sampler_without_adaptation()(
            len(first),
            posterior.log_likelihood,
            posterior.log_prior,
            np.eye(len(first)),
            groups=[[0]],
            outDir=str(folder),
            verbose=False,
            resume=True,
        )
        sampler.addProposalToCycle(self._jumps.sweep_or_common, 1)
        return sampler, first

    def refit(self, samples: Array) -> None:
        tuning.refit(self._jumps, samples, self._beta, with_grids=len(samples) >= _ROWS_FOR_NEW_GRIDS)

    def seed_block(self, seed: int, block: int) -> None:
        self._jumps.rng = stream(seed, "jumps", block)
        self._jumps.posterior.forget()

    def uniforms(self, seed: int, count: int) -> Array:
        return stream(seed, "jumps", 0).random(count)
