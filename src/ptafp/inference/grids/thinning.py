"""Fewer nodes that stand for many."""

import numpy as np

from ptafp.common.units import Array


def thin(wanted: Array, most: int) -> tuple[Array, Array]:
    """Keep about `most` of the nodes, with chances in proportion to `wanted` but not above 1.

    Returns the indices of those kept, and their chances. The uncertain ones are taken at even steps along the
    nodes' order, so the error is small if neighbours are alike.
    """
    chance = (wanted > 0).astype(float)
    if chance.sum() > most:
        rising = np.sort(wanted)
        certain = np.arange(len(rising))[::-1]  # how many would be kept for sure, if all above this one were
        scales = (most - certain) / np.maximum(np.cumsum(rising), 1e-300)
        scale = scales[np.flatnonzero(scales * rising <= 1)[-1]]
        chance = np.minimum(scale * wanted, 1)
    kept = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + 0.5)) > 0)
    return kept, chance[kept]
