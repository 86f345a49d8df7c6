"""Grow one chain or several until they have converged, and publish them with their diagnostics.

A chain's rows depend on the data, priors, seed and code, which make its identity. The stopping rule only says where it
ends. So a run with another rule uses the rows that there are, and ends with those of a fresh run.
"""

import logging
import math
import shutil
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ptafp.common.code import code_hash
from ptafp.common.errors import InputError, listing
from ptafp.common.formats import FORMAT_VERSION
from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.lock import locked
from ptafp.common.progress import Progress
from ptafp.common.store import fingerprint
from ptafp.common.units import Array
from ptafp.common.versions import versions
from ptafp.data.chains import PTMCMC_COLUMNS
from ptafp.inference.chains import Checkpoint, grow
from ptafp.inference.convergence import MOST_R_HAT, StoppingRule, effective_sizes, r_hats
from ptafp.inference.sampling import chain_folder, checkpoint, upgrade
from ptafp.inference.sampling.blocks import NoiseChain
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.inference.sampling.provenance import describe
from ptafp.inference.sampling.routes import Route
from ptafp.noise.model import RedModel
from ptafp.noise.processes import COMMON

log = logging.getLogger(__name__)
REAL_DATA_CHAINS = 4  # the fewest that Vehtari et al. (2021) advise for R̂
_EDGE = 0.02  # of a prior's width. A median this near the top means that the prior cuts the posterior off.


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
    rule = StoppingRule(_required_sizes(names, options), options.min_samples)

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


def _required_sizes(names: tuple[str, ...], options: SamplerOptions) -> Array:
    """The effective sample size that each of these parameters needs."""
    return np.array([options.ess_common if name.startswith(f"{COMMON}_") else options.ess_other for name in names])


def diagnose(names: tuple[str, ...], samples: Array, options: SamplerOptions) -> dict[str, Any]:
    """The verdict on samples (chains, rows, parameters), and each parameter's figures."""
    bulk, required, r_hat = effective_sizes(samples), _required_sizes(names, options), r_hats(samples)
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


def _prior_warnings(parameters: Mapping[str, Mapping[str, float]], priors: Mapping[str, Array]) -> list[str]:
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


def _record(
    rows: Array, burn_in: int, priors: dict[str, Array], options: SamplerOptions, identity: str
) -> dict[str, Any]:
    """The diagnostics of rows (chains, rows, columns). Results that use the chain follow its fingerprint."""
    chains, length, _ = rows.shape
    diagnostics = diagnose(tuple(priors), rows[:, burn_in:, : len(priors)], options)
    diagnostics["warnings"] += _prior_warnings(diagnostics["parameters"], priors)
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
