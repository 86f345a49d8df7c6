"""Effective sample sizes, R̂, and the rule that stops a chain.

Both diagnostics are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021, Bayesian Analysis 16, 667), as
ArviZ computes them.
"""

from collections.abc import Sequence

import numpy as np
from arviz_stats.base import array_stats
from scipy import special, stats

from ptafp.common.units import Array

# Above this, independent chains disagree. The stricter 1.01 of Vehtari et al. goes with effective sizes of 400 or more.
# At the 100 that a noise parameter needs, chains that have mixed exceed it by chance.
MOST_R_HAT = 1.05


def _split(samples: Array) -> Array:
    """(chains, rows, parameters) -> (parameters, 2 × chains, half the rows): each chain's two halves."""
    half = samples.shape[1] // 2
    return np.ascontiguousarray(np.moveaxis(np.concatenate([samples[:, :half], samples[:, -half:]]), -1, 0))


def _normalised(split: Array) -> Array:
    """Each parameter's ranks as normal scores, by Blom's formula.

    ArviZ takes most of its time for this, one parameter at a time.
    """
    ranks = stats.rankdata(split.reshape(len(split), -1), axis=1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(split.shape)


def effective_sizes(samples: Array, method: str = "bulk") -> Array:
    """Rank-normalised effective sample sizes of (rows, parameters), or of (chains, rows, parameters) together.

    The method is ArviZ's "bulk" or "tail". A column that never moves has 1.
    """
    samples = samples if samples.ndim == 3 else samples[None]
    if method == "tail":
        series = [_split(samples <= edge).astype(float) for edge in np.quantile(samples, [0.05, 0.95], axis=(0, 1))]
    else:
        series = [_normalised(_split(samples))]
    sizes = np.min([array_stats.ess(each, chain_axis=-2, draw_axis=-1, method="identity") for each in series], axis=0)
    return np.where((np.ptp(samples, axis=(0, 1)) > 0) & np.isfinite(sizes), sizes, 1.0)


def r_hats(samples: Array) -> Array:
    """Rank-normalised split R̂ across (chains, rows, parameters). A single chain is compared with itself."""
    if len(samples) == 1:
        half = samples.shape[1] // 2
        samples = np.stack([samples[0, :half], samples[0, -half:]])
    split = _split(samples)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    with np.errstate(all="ignore"):
        bulk, tails = (
            array_stats.rhat(_normalised(each), chain_axis=-2, draw_axis=-1, method="identity")
            for each in (split, folded)
        )
    return np.where(tails > bulk, tails, bulk)


def shares_reached(samples: Array, required_sizes: Array | float) -> Array:
    """How much of the way each parameter of (chains, rows, parameters) has come. At 1 it has converged.

    It needs its effective size and, if there are several chains, their agreement. Both shares grow in proportion to
    the length of chains that mix, because R̂ − 1 falls as one over it.
    """
    shares = effective_sizes(samples) / required_sizes
    if len(samples) == 1:
        return shares
    excess = np.clip(np.nan_to_num(r_hats(samples), nan=np.inf) - 1, 1e-9, 1e9)
    return np.minimum(shares, (MOST_R_HAT - 1) / excess)


class StoppingRule:
    """Enough rows, enough effective samples of every parameter, and chains that agree."""

    def __init__(self, required_sizes: Array, min_samples: int = 0, checks_every_block: bool = False) -> None:
        """`required_sizes` has each parameter's effective sample size.

        Diagnostics cost more as a chain grows, so they thin out to four for each doubling of its length. Ask for
        `checks_every_block` where a block costs far more than they do.
        """
        self._required_sizes, self._min_samples = required_sizes, min_samples
        self._checks_every_block = checks_every_block
        self._slowest = len(required_sizes) - 1
        self._last = 0.0

    def reached(self, chains: Sequence[Array], blocks: int) -> float:
        """How much of the way these chains, each (rows, parameters), have come in so many blocks. At 1 they stop."""
        rows = sum(map(len, chains))
        blocks_between_checks = 1 << max(blocks.bit_length() - 3, 0)
        if rows < self._min_samples:
            self._last = rows / self._min_samples
        elif self._checks_every_block or blocks % blocks_between_checks == 0:
            self._last = self._measured(chains)
        return self._last

    def _measured(self, chains: Sequence[Array]) -> float:
        # While the parameter that lagged last time still lags, the others need no check.
        lagging = np.stack([chain[:, [self._slowest]] for chain in chains])
        share = float(shares_reached(lagging, self._required_sizes[self._slowest])[0])
        if share < 1:
            return share
        shares = shares_reached(np.stack(chains), self._required_sizes)
        self._slowest = int(shares.argmin())
        return float(shares.min())
