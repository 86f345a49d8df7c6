"""Whether chains that another version of ptafp, or of a library, sampled may be continued.

Their identity holds a hash of the code, and of the very bits of the reduced data, so it cannot say. Their content can.
The stored log posteriors show that the likelihood is this run's, and the recorded origin gives the seed and the priors.
"""

import copy
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ptafp.common.store import fingerprint
from ptafp.common.units import Array
from ptafp.data.chains import PTMCMC_COLUMNS
from ptafp.inference.sampling.blocks import chain_seed, start_sampler
from ptafp.inference.sampling.checkpoint import FIRST_RELEASE, UNRECORDED, SavedChain
from ptafp.inference.sampling.routes import Route

# Raise this with the repair of any fault that biased chains, so that none from before it is continued. Chains whose
# origin is unrecorded then have to be refused too.
_SAMPLER_REVISION = 1
_TOLERANCE = 1e-4  # in ln posterior or in a parameter: above the six stored decimals, and far below any effect
_ROWS_TRIED = 100  # of each chain. A faulty likelihood need not show at every row.
_UNIFORMS_A_ROW, _UNIFORMS_A_PARAMETER = 200, 30  # more than a row's common jump takes, and each parameter's step


def origin_of(route: Route, seed: int, code: str) -> str:
    """What a chain records so that later versions can recognise it. Its first word depends on no code or rounding."""
    return f"{fingerprint(route.bounds, route.block, route.thin, seed, _SAMPLER_REVISION)} {code}"


def can_continue(route: Route, seed: int, origin: str, chains: Sequence[SavedChain]) -> bool:
    """Whether these chains, which have another identity than this run, have its data, priors and seed."""
    columns = len(route.priors) + len(PTMCMC_COLUMNS)
    started = {number: chain.rows for number, chain in enumerate(chains) if len(chain.rows)}
    if not started or any(rows.shape[1] != columns for rows in started.values()):
        return False
    theirs = chains[0].origin
    # With the same origin, and so the same code, only the data can have changed the identity.
    if theirs == origin or (theirs not in (UNRECORDED, FIRST_RELEASE) and not theirs.startswith(origin.split()[0])):
        return False
    number, rows = next(iter(started.items()))
    with tempfile.TemporaryDirectory() as scratch:
        sampler, first = start_sampler(copy.copy(route), Path(scratch), seed, number)
    if not all(_has_posterior(sampler, each) for each in started.values()):
        return False
    has_start = np.allclose(rows[0, : len(first)], first, rtol=0, atol=_TOLERANCE)
    if theirs == FIRST_RELEASE:
        # Its warm-up was another, so its seed cannot be told. Without a burn-in, any start gave draws of the posterior.
        return has_start or not route.burn_in
    return theirs != UNRECORDED or _shows_seed_and_priors(route, seed, started, has_start)


def _has_posterior(sampler: Any, rows: Array) -> bool:
    """Whether every row lies in this run's priors, and has the log posterior that this run would give it."""
    points, stored = rows[:, : sampler.ndim].copy(), rows[:, sampler.ndim]
    tried = slice(None, None, max(len(rows) // _ROWS_TRIED, 1))
    is_in_priors = np.isfinite([sampler.logp(point) for point in points]).all()
    log_posteriors = (sampler.logp(point) + sampler.logl(point) for point in points[tried])
    return bool(is_in_priors and np.allclose(list(log_posteriors), stored[tried], rtol=0, atol=_TOLERANCE))


def _shows_seed_and_priors(route: Route, seed: int, chains: dict[int, Array], has_start: bool) -> bool:
    """Whether the rows themselves prove the seed and the priors, for chains that recorded neither.

    A warm-up depends on both, so a first row that it gives again is proof. But other rounding can lead it elsewhere.
    The other proof needs no rounding: a value that a jump drew from its prior is exactly low + (high − low) u, for
    one of the random numbers u of that block's stream. By chance, that happens in under one array in 10⁴.
    """
    if has_start and not route.burn_in:
        return True
    low, high = route.priors.T
    count = route.block * route.thin * (_UNIFORMS_A_ROW + _UNIFORMS_A_PARAMETER * len(low))
    has_draw = np.zeros(len(low), bool)
    for number, rows in chains.items():
        points = rows[: route.block + 1, : len(low)]
        uniforms = np.sort(route.uniforms(chain_seed(seed, number), count))
        nearest = np.searchsorted((uniforms[1:] + uniforms[:-1]) / 2, (points - low) / (high - low))
        has_draw |= (low + (high - low) * uniforms[nearest] == points).any(axis=0)
    proven = {tuple(prior) for prior in route.priors[has_draw]}
    return bool(proven) if has_start else proven == {tuple(prior) for prior in route.priors}
