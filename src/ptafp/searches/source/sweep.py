"""One sweep of Metropolis steps over all parameters, for many walkers at once."""

import numpy as np

from ptafp.searches.source.moves import Moves
from ptafp.searches.source.noise_steps import NoiseSteps
from ptafp.searches.source.source_steps import SourceSteps
from ptafp.searches.source.walkers import Walkers

_MOST_VALUES = 1.2e5  # walkers × pulsars × times that are swept at once, which bounds the memory


def sweep(moves: Moves, walkers: Walkers, rng: np.random.Generator) -> Walkers:
    pulsars, times, _ = moves.posterior.likelihood.band.outside.shape
    size = max(int(_MOST_VALUES / pulsars / times), 1)
    groups = [walkers[start : start + size] for start in range(0, len(walkers), size)]
    for group in groups:
        SourceSteps(moves, group, rng).run()
        if moves.posterior.likelihood.array.model.free or moves.is_loud:
            NoiseSteps(moves, group, rng).run()
    return Walkers.joined(groups)
