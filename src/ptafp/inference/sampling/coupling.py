"""Carry the pulsars' intrinsic noise along when the common parameters jump to another region of their posterior.

Where the common process is weak, the best pulsars' intrinsic noise has to stand in for it. Neither can then move alone.
Each region has a grid for each pulsar. A pulsar keeps its noise as often as the two regions' grids allow, and otherwise
draws it from what the new grid has more of. This is the maximal coupling of the two grids, drawn by rejection
(Thorisson 2000, Coupling, Stationarity, and Regeneration). It takes a draw of one grid to a draw of the other.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.red_noise import Cells

_DRAWS = 100  # that measure the share of a grid that has to move, to within 0.05
_DIFFERENT = 0.15  # a pulsar is carried if that share is above this. Carrying more would only add their grids' errors.


class Coupling:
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
