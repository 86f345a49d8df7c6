"""Fewer nodes that stand for many: systematic sampling with probabilities in proportion to size (Madow 1949)."""

import numpy as np

from ptafp.common.units import Array


def thin(importance: Array, most: int) -> tuple[Array, Array]:
    """Keep about `most` of the nodes, with chances in proportion to their `importance` but not above 1.

    Returns the indices of those kept, and their chances. The uncertain ones are taken at even steps along the
    nodes' order, so the error is small if neighbours are alike.
    """
    chance = (importance > 0).astype(float)
    if chance.sum() > most:
        rising = np.sort(importance)
        certain = np.arange(len(rising))[::-1]  # how many would be kept for sure, if all above this one were
        scales = (most - certain) / np.maximum(np.cumsum(rising), 1e-300)
        scale = scales[np.flatnonzero(scales * rising <= 1)[-1]]
        chance = np.minimum(scale * importance, 1)
    kept = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + 0.5)) > 0)
    return kept, chance[kept]
