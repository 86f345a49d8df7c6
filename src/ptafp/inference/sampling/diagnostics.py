"""The diagnostics that a finished noise chain records, and its warnings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ptafp.common.errors import listing
from ptafp.common.units import Array
from ptafp.inference.convergence import MOST_R_HAT as MOST_R_HAT  # TRANSITIONAL
from ptafp.inference.convergence import effective_sizes as effective_sizes  # TRANSITIONAL
from ptafp.inference.convergence import r_hats as r_hats  # TRANSITIONAL
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.noise.processes import COMMON

_EDGE = 0.02  # of a prior's width. A median this near the top means that the prior cuts the posterior off.


def required_sizes(names: tuple[str, ...], options: SamplerOptions) -> Array:
    """The effective sample size that each of these parameters needs."""
    return np.array([options.ess_common if name.startswith(f"{COMMON}_") else options.ess_other for name in names])


def diagnose(names: tuple[str, ...], samples: Array, options: SamplerOptions) -> dict[str, Any]:
    """The verdict on samples (chains, rows, parameters), and each parameter's figures."""
    bulk, required, r_hat = effective_sizes(samples), required_sizes(names, options), r_hats(samples)
    quantiles = np.quantile(samples, [0.05, 0.5, 0.95], axis=(0, 1))
    columns = {
        "ess_bulk": bulk,
        "ess_target": required,
        "ess_tail": effective_sizes(samples, "tail"),
        "r_hat": r_hat,
        **dict(zip(("q05", "median", "q95"), quantiles, strict=True)),
    }
    slowest, worst = int(np.argmin(bulk / required)), int(np.argmax(np.nan_to_num(r_hat, nan=np.inf)))
    warnings = []
    if len(samples) > 1 and not r_hat[worst] <= MOST_R_HAT:
        medians = ", ".join(f"{median:.4g}" for median in np.median(samples[:, :, worst], axis=1))
        warnings.append(
            f"NOT CONVERGED: the {len(samples)} chains disagree on {names[worst]}, with medians of {medians} and "
            f"R̂ = {r_hat[worst]:.2f}. If a larger max_samples does not cure that, the posterior has a second mode."
        )
    if bulk[slowest] < required[slowest]:
        warnings.append(
            f"NOT CONVERGED: {names[slowest]} has an effective sample size of {bulk[slowest]:.0f} of "
            f"{required[slowest]:g}. Raise max_samples, and the chain goes on from where it stopped."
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
    at_top = [
        name
        for name, (low, high) in priors.items()
        if name.endswith("log10_A") and parameters[name]["median"] > high - _EDGE * (high - low)
    ]
    if not at_top:
        return []
    return [
        f"the posterior of {listing(at_top, 4)} piles up at the top of its prior, so noise may be left unmodelled. "
        "Check the white noise with `ptafp inspect`, or widen the prior."
    ]
