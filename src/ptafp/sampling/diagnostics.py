"""ArviZ diagnostics of a chain, against its targets."""

from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from ptafp.common.units import Array
from ptafp.noise.processes import COMMON
from ptafp.sampling.options import SamplerOptions


def effective_sizes(samples: Array, method: str = "bulk") -> Array:
    """Rank-normalised effective sample sizes of (rows, parameters). A column that never moves has 1."""
    options = {"prob": (0.05, 0.95)} if method == "tail" else {}
    sizes = array_stats.ess(samples.T[:, None], chain_axis=-2, draw_axis=-1, method=method, **options)
    return np.where((np.ptp(samples, axis=0) > 0) & np.isfinite(sizes), sizes, 1.0)


def targets(names: tuple[str, ...], options: SamplerOptions) -> Array:
    common = (f"{COMMON}_log10_A", f"{COMMON}_gamma")
    return np.array([options.ess_common if name in common else options.ess_other for name in names])


def diagnose(names: tuple[str, ...], samples: Array, options: SamplerOptions) -> dict[str, Any]:
    bulk, wanted, half = effective_sizes(samples), targets(names, options), len(samples) // 2
    halves = np.stack([samples[:half].T, samples[-half:].T], axis=1)
    with np.errstate(all="ignore"):
        r_hat = array_stats.rhat(halves, chain_axis=-2, draw_axis=-1)
    columns = {
        "ess_bulk": bulk,
        "ess_target": wanted,
        "ess_tail": effective_sizes(samples, "tail"),
        "r_hat": r_hat,
        **dict(zip(("q05", "median", "q95"), np.quantile(samples, [0.05, 0.5, 0.95], axis=0), strict=True)),
    }
    return {
        "converged": bool((bulk >= wanted).all()),
        "slowest": names[int(np.argmin(bulk / wanted))],
        "parameters": {
            name: {key: round(float(c[i]), 4) if np.isfinite(c[i]) else None for key, c in columns.items()}
            for i, name in enumerate(names)
        },
    }
