"""Run PTMCMCSampler in blocks until the chain reaches its target effective sample size."""

import contextlib
import io
import logging
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ptafp.common.errors import InputError
from ptafp.common.files import make_folder
from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.store import FORMAT_VERSION, fingerprint
from ptafp.common.units import Array
from ptafp.common.versions import VERSION, versions
from ptafp.noise.model import RedModel
from ptafp.readers.chains import CHAIN, PTMCMC_COLUMNS
from ptafp.sampling import checkpoint
from ptafp.sampling.diagnostics import diagnose, effective_sizes, targets
from ptafp.sampling.options import SamplerOptions
from ptafp.sampling.routes import Route

log = logging.getLogger(__name__)


def run_blocks(route: Route, folder: Path, seed: int, blocks: int, temperature: float = 1) -> Iterator[Array]:
    """Yield the samples so far after each block, beginning with those that the folder holds."""
    chatter = contextlib.redirect_stdout(io.StringIO())  # PTMCMCSampler prints even when told not to
    with chatter:
        sampler, first = route.start(folder, seed, 1 / temperature)
    steps = route.block * route.thin
    done = checkpoint.repair(folder, len(first) + len(PTMCMC_COLUMNS), route.block) // route.block
    if done:
        log.info("Resuming from %d samples in %s", done * route.block, folder)
    settings = {"ladder": [temperature], "isave": steps, "thin": route.thin, **route.schedule}

    def advance(samples: Array, end: int) -> None:
        """Go on from the last of these samples to the end of a block."""
        block = len(samples) // route.block
        route.prepare(seed, block, samples)
        sampler.stream, sampler.Niter = stream(seed, "ptmcmc", block), end * steps
        with chatter:
            sampler.sample(samples[-1].copy(), end * steps, maxIter=blocks * steps, i0=block * steps, **settings)

    advance(first[None], max(done, 1))  # on a resumed run this only replays the stored rows
    sampler.resume = False
    for block in range(1, blocks + 1):
        if block > max(done, 1):
            advance(sampler._chain[: (block - 1) * route.block + 1], block)
        yield sampler._chain[: block * route.block + 1]


def _is_checked(block: int) -> bool:
    """Diagnostics cost more as the chain grows, so they thin out to four for each doubling."""
    return block % (1 << max(block.bit_length() - 3, 0)) == 0


def run_sampler(
    route: Route,
    model: RedModel,
    options: SamplerOptions,
    seed: int,
    folder: Path,
    progress: Progress | None = None,
) -> None:
    """Leave a finished chain in `folder`, resuming a run of the same data and settings if there is one."""
    names = model.free
    if not names:
        raise InputError("The model has no free parameter to sample. Give it components, or fix fewer.")
    check_limit("Samples × parameters", options.max_samples * len(names), MAX_ELEMENTS, "Lower --max-samples.")
    bounds = options.bounds(model)
    settings = asdict(options) | {
        "ess_common": float(options.ess_common),
        "ess_other": float(options.ess_other),
    }
    identity = fingerprint(route.identity(), bounds, settings, seed, VERSION)
    if checkpoint.is_finished(make_folder(folder), identity):
        log.info("%s already holds this chain", folder)
        return
    working = checkpoint.checkpoint_folder(folder, identity)
    blocks = math.ceil(options.max_samples / route.block)
    wanted, slowest = targets(names, options), len(names) - 1
    with threadpool_limits(1):  # threads only slow down matrices this small
        for block, samples in enumerate(run_blocks(route, working, seed, blocks), 1):
            kept = samples[int(route.burn_in * len(samples)) :]
            reached = min(len(kept) / options.min_samples, 1)
            if reached == 1 and _is_checked(block):
                # While the parameter that lagged last time still lags, the others need no check.
                reached = float(effective_sizes(kept[:, [slowest]])[0] / wanted[slowest])
                if reached >= 1:
                    shares = effective_sizes(kept) / wanted
                    slowest, reached = int(shares.argmin()), float(shares.min())
                if reached >= 1:
                    break
            if progress and reached < 1:
                progress(len(kept), min(math.ceil(len(kept) / reached), blocks * route.block))

    last = np.loadtxt(working / CHAIN, usecols=range(-len(PTMCMC_COLUMNS), 0), max_rows=len(samples))
    rows = np.hstack([samples, last])
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "fingerprint": identity,
        "rows": len(rows),
        "burn_in_rows": len(samples) - len(kept),
        "seed": seed,
        "sampler": settings,
        "model": asdict(model.options),
        "versions": versions(),
        **diagnose(names, kept, options),
    }
    priors = {name: bounds[model.parameters.index(name)] for name in names}
    checkpoint.publish(working, rows, priors, record)
    _report(folder, len(kept), record)


def _report(folder: Path, samples: int, record: dict[str, Any]) -> None:
    slowest = record["parameters"][record["slowest"]]
    status = f"{record['slowest']} has an effective sample size of {slowest['ess_bulk']:.0f}"
    if record["converged"]:
        log.info("%s: %d samples. The slowest, %s", folder, samples, status)
    else:
        log.warning("%s: NOT CONVERGED: %s of %g. Raise max_samples.", folder, status, slowest["ess_target"])
