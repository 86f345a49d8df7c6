"""ArviZ diagnostics of one chain or several, against their targets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from scipy import special, stats

from ptafp.common.errors import listing
from ptafp.common.units import Array
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.noise.processes import COMMON

_EDGE = 0.02  # of a prior's width
MOST_R_HAT = 1.05  # above this, independent chains disagree


def _split(samples: Array) -> Array:
    """(chains, rows, parameters) -> (parameters, 2 × chains, half the rows): each chain's two halves."""
    half = samples.shape[1] // 2
    return np.ascontiguousarray(np.moveaxis(np.concatenate([samples[:, :half], samples[:, -half:]]), -1, 0))


def _normalised(split: Array) -> Array:
    """Each parameter's ranks as normal scores. ArviZ takes most of its time for this, one parameter at a time."""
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


def targets(names: tuple[str, ...], options: SamplerOptions) -> Array:
    return np.array([options.ess_common if name.startswith(f"{COMMON}_") else options.ess_other for name in names])


class StoppingRule:
    """Enough rows, enough effective samples of every parameter, and chains that agree."""

    def __init__(self, names: tuple[str, ...], options: SamplerOptions) -> None:
        self.options = options
        self._wanted = targets(names, options)
        self._slowest = len(names) - 1
        self._last = 0.0

    def reached(self, chains: Sequence[Array], block: int) -> float:
        """How much of the way these chains, each (rows, parameters), have come. At 1 they can stop."""
        rows = sum(map(len, chains))
        if rows < self.options.min_samples:
            self._last = rows / self.options.min_samples
        elif _is_checked(block):
            self._last = self._measured(chains)
        return self._last

    def _measured(self, chains: Sequence[Array]) -> float:
        # While the parameter that lagged last time still lags, the others need no check.
        lagging = np.stack([chain[:, [self._slowest]] for chain in chains])
        share = float(_shares(lagging, self._wanted[[self._slowest]])[0])
        if share < 1:
            return share
        shares = _shares(np.stack(chains), self._wanted)
        self._slowest = int(shares.argmin())
        return float(shares.min())


def _is_checked(block: int) -> bool:
    """Diagnostics cost more as the chain grows, so they thin out to four for each doubling."""
    return block % (1 << max(block.bit_length() - 3, 0)) == 0


def _shares(samples: Array, wanted: Array) -> Array:
    """Each parameter's share of its targets. In chains that mix, R̂ − 1 falls as one over their length."""
    shares = effective_sizes(samples) / wanted
    if len(samples) == 1:
        return shares
    excess = np.clip(np.nan_to_num(r_hats(samples), nan=np.inf) - 1, 1e-9, 1e9)
    return np.minimum(shares, (MOST_R_HAT - 1) / excess)


def diagnose(names: tuple[str, ...], samples: Array, options: SamplerOptions) -> dict[str, Any]:
    """The verdict on samples (chains, rows, parameters), and each parameter's figures."""
    bulk, wanted, r_hat = effective_sizes(samples), targets(names, options), r_hats(samples)
    quantiles = np.quantile(samples, [0.05, 0.5, 0.95], axis=(0, 1))
    columns = {
        "ess_bulk": bulk,
        "ess_target": wanted,
        "ess_tail": effective_sizes(samples, "tail"),
        "r_hat": r_hat,
        **dict(zip(("q05", "median", "q95"), quantiles, strict=True)),
    }
    slowest, worst = int(np.argmin(bulk / wanted)), int(np.argmax(np.nan_to_num(r_hat, nan=np.inf)))
    warnings = []
    if len(samples) > 1 and not r_hat[worst] <= MOST_R_HAT:
        medians = ", ".join(f"{median:.4g}" for median in np.median(samples[:, :, worst], axis=1))
        warnings.append(
            f"NOT CONVERGED: the {len(samples)} chains disagree on {names[worst]}, with medians of {medians} and "
            f"R̂ = {r_hat[worst]:.2f}. If a larger max_samples does not cure that, the posterior has a second mode."
        )
    if bulk[slowest] < wanted[slowest]:
        warnings.append(
            f"NOT CONVERGED: {names[slowest]} has an effective sample size of {bulk[slowest]:.0f} of "
            f"{wanted[slowest]:g}. Raise max_samples, and the chain goes on from where it stopped."
        )
    return {
        "converged": not warnings,
        "warnings": warnings,
        "slowest": names[slowest],
        "parameters": {
            name: {key: round(float(c[i]), 4) if np.isfinite(c[i]) else None for key, c in columns.items()}
            for i, name in enumerate(names)
        },
    }


def prior_warnings(parameters: Mapping[str, Mapping[str, float]], priors: Mapping[str, Array]) -> list[str]:
    """An amplitude that piles up at the top of its prior wants more noise than the model may have."""
    pressed = [
        name
        for name, (low, high) in priors.items()
        if name.endswith("log10_A") and parameters[name]["median"] > high - _EDGE * (high - low)
    ]
    if not pressed:
        return []
    return [
        f"the posterior of {listing(pressed, 4)} piles up at the top of its prior, so noise may be left unmodelled. "
        "Check the white noise with `ptafp inspect`, or widen the prior."
    ]
