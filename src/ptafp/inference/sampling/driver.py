"""Grow one chain or several until they have converged, and publish them.

A chain's rows depend on the data, priors, seed and code, which make its identity. The stopping rule only says where it
ends. So a run with another rule uses the rows that there are, and ends with those of a fresh run.
"""

import logging
import math
import shutil
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ptafp.common.code import code_hash
from ptafp.common.errors import InputError
from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.lock import locked
from ptafp.common.progress import Progress
from ptafp.common.store import FORMAT_VERSION, fingerprint
from ptafp.common.units import Array
from ptafp.common.versions import versions
from ptafp.data.chains import PTMCMC_COLUMNS
from ptafp.inference.chains import Checkpoint, grow
from ptafp.inference.convergence import StoppingRule
from ptafp.inference.sampling import chain_folder, checkpoint, upgrade
from ptafp.inference.sampling.blocks import NoiseChain
from ptafp.inference.sampling.diagnostics import diagnose, prior_warnings, required_sizes
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.inference.sampling.provenance import describe
from ptafp.inference.sampling.routes import Route
from ptafp.noise.model import RedModel

log = logging.getLogger(__name__)
REAL_DATA_CHAINS = 4  # the fewest that Vehtari et al. (2021) advise for R̂


def for_real_data(options: SamplerOptions) -> SamplerOptions:
    """Real data may hold a second mode, so they get several chains, unless each would take hours."""
    if options.chains is None and options.likelihood == "reduced":
        return replace(options, chains=REAL_DATA_CHAINS)
    return options


def run_sampler(
    route: Route,
    model: RedModel,
    options: SamplerOptions,
    seed: int,
    folder: Path,
    progress: Progress | None = None,
) -> None:
    """Leave a finished chain in `folder`, going on from any earlier run of the same data, priors and seed."""
    names = model.free
    if not names:
        raise InputError("The model has no free parameter to sample. Give it components, or fix fewer.")
    check_limit("Samples × parameters", options.max_samples * len(names), MAX_ELEMENTS, "Lower --max-samples.")
    priors = dict(zip(names, route.priors, strict=True))
    code = code_hash(NoiseChain.__module__, type(route).__module__)
    identity = fingerprint(route.identity(), route.bounds, seed, code)
    origin = upgrade.origin_of(route, seed, code)
    settings = asdict(options) | {"ess_common": float(options.ess_common), "ess_other": float(options.ess_other)}
    provenance = describe(route.reduced())
    request = fingerprint(identity, settings, provenance["model"], code_hash(__name__))

    chain_folder.check_replaceable(folder)
    record = chain_folder.finished_record(folder)
    if record.get("request") == request:
        log.info("%s already holds this chain", folder)
        _report(folder, record)
        return
    can_continue = partial(upgrade.can_continue, route, seed, origin)
    running_in = partial(checkpoint.running_chains, columns=len(names) + len(PTMCMC_COLUMNS), block=route.block)
    finished = Checkpoint(folder / checkpoint.SAMPLES, identity)
    count = options.chains or 1
    most_blocks = math.ceil(options.max_samples / (route.block * count))
    rule = StoppingRule(required_sizes(names, options), options.min_samples)

    with locked(folder) as check_lock, threadpool_limits(1):  # threads only slow down matrices this small
        working = checkpoint.checkpoint_folder(folder, identity, origin, lambda other: can_continue(running_in(other)))
        earlier = dict(enumerate(finished.load(can_continue) or ()))
        chains = [NoiseChain(route, working, seed, most_blocks, i, earlier.get(i), check_lock) for i in range(count)]
        length = grow(chains, rule, most_blocks, progress) * route.block + 1
        saved = earlier | {i: chain.saved() for i, chain in enumerate(chains)}
        rows = np.stack([saved[i].rows[:length] for i in range(count)])
        record = _record(rows, int(route.burn_in * length), priors, options, identity)
        record |= {"request": request, "seed": seed, "sampler": settings, "versions": versions(), **provenance}

        check_lock()
        chain_folder.check_replaceable(folder, saved[0].jump_files)
        finished.save([replace(chain, origin=origin) for chain in saved.values()])
        # The chains take turns, so that any reader's burn-in cuts the start of each.
        interleaved = rows.swapaxes(0, 1).reshape(-1, rows.shape[-1])
        chain_folder.publish(folder, interleaved, priors, saved[0].jump_files, record)
        shutil.rmtree(working, ignore_errors=True)
    _report(folder, record)


def _record(
    rows: Array, burn_in: int, priors: dict[str, Array], options: SamplerOptions, identity: str
) -> dict[str, Any]:
    """The diagnostics of rows (chains, rows, columns). Results that use the chain follow its fingerprint."""
    chains, length, _ = rows.shape
    diagnostics = diagnose(tuple(priors), rows[:, burn_in:, : len(priors)], options)
    diagnostics["warnings"] += prior_warnings(diagnostics["parameters"], priors)
    return {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint(identity, rows[..., : len(priors)], burn_in, diagnostics["warnings"]),
        "chains": chains,
        "rows": chains * length,
        "burn_in_rows": chains * burn_in,
        **diagnostics,
    }


def _report(folder: Path, record: dict[str, Any]) -> None:
    for warning in record["warnings"]:
        log.warning("%s: %s", folder, warning)
    if record["converged"]:
        log.info(
            "%s: %d samples%s. The slowest, %s, has an effective sample size of %.0f",
            folder,
            record["rows"] - record["burn_in_rows"],
            f" in {record['chains']} chains that agree" if record["chains"] > 1 else "",
            record["slowest"],
            record["parameters"][record["slowest"]]["ess_bulk"],
        )
