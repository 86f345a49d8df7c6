"""What a chain records of its model and data, and the check that a search has the same."""

import json
import logging
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ptafp.common.errors import InputError, listing
from ptafp.data.chains import Chain
from ptafp.noise.processes import COMMON
from ptafp.reduction.reduced import ReducedArray

log = logging.getLogger(__name__)
_TOLERANCE = 1e-6  # far above what another machine's rounding changes, and below what one TOA does
# These options say how noise values are read. What matters is the values, which the data's record covers.
_READING_OPTIONS = ("equad", "par_noise", "unit_efac", "backend_flag", "ignore_noise")


def describe(array: ReducedArray) -> dict[str, Any]:
    """The model and the data, in numbers that depend neither on rounding nor on the scanned frequencies."""
    model, pulsars = array.model, {}
    for pulsar in array.pulsars:
        pulsars[pulsar.name] = {
            "data": {
                "dimensions": pulsar.dimensions,
                "chi_squared": float(pulsar.residual @ pulsar.residual + pulsar.power_outside),
            },
            "processes": {process.prefix: asdict(process) for process in model.processes[pulsar.name]},
            # The whitened noise basis, and the residuals' overlap with it: these see the TOAs' times and errors.
            "basis": {
                "length": float(np.linalg.norm(pulsar.basis)),
                "overlap": float(np.linalg.norm(pulsar.residual @ pulsar.basis)),
            },
        }
    record = {
        "model": asdict(model.options),
        "fixed": {name: model.given[name] for name in model.fixed},
        "pulsars": pulsars,
    }
    return dict(json.loads(json.dumps(record)))  # as it will be read back


def check_provenance(chain: Chain, array: ReducedArray, accept: bool) -> None:
    """Stop if ptafp sampled this chain with another model or other data, or only warn if that is accepted."""
    if chain.diagnostics is None or "model" not in chain.diagnostics:
        return
    then, now = chain.diagnostics, describe(array)
    if _has_stale_priors(then):
        log.warning(
            "%s: was sampled by ptafp 0.1.0 with enterprise 3.5, whose likelihood was wrong after some rejected jumps. "
            "The chain may be biased. Sample it again.",
            chain.source,
        )
    differences = list(_option_differences(then["model"], now["model"]))
    if "pulsars" in then:  # the first release recorded only the options
        has_common = any(name.startswith(f"{COMMON}_") for name in chain.names)
        differences += _membership_differences(then["pulsars"], now["pulsars"], has_common)
        # Another option or span changes each pulsar's processes too, which would bury the cause.
        differences = differences or [
            *_fixed_differences(then["fixed"], now["fixed"]),
            *_process_differences(then, now),
        ]
        differences += _data_differences(then["pulsars"], now["pulsars"])
    if not differences:
        return
    cause = f"{chain.source}: was sampled with another model or other data: {'; '.join(differences)}."
    if not accept:
        raise InputError(
            f"{cause} Use the chain's own, or sample again. To use it all the same, set --accept-other-chain."
        )
    log.warning("%s It is used all the same, as asked.", cause)


def _has_stale_priors(record: dict[str, Any]) -> bool:
    """Whether enterprise's likelihood made the chain without `patches.mend_stale_priors`."""
    versions = record.get("versions", {})
    is_unmended = versions.get("ptafp") == "0.1.0" and versions.get("enterprise-pulsar", "").startswith("3.5")
    return is_unmended and record.get("sampler", {}).get("likelihood") == "enterprise"


def _is_same(first: Any, second: Any) -> bool:
    """Equal but for rounding. Of two records, only the entries that both have are compared."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_is_same(first[key], second[key]) for key in first if key in second)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if isinstance(first, float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=_TOLERANCE)
    return bool(first == second)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    return "not set" if value in (None, []) else str(value)


def _changes(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for key in then:
        if key in now and not _is_same(then[key], now[key]):
            yield f"{key} was {_shown(then[key])} and is now {_shown(now[key])}"


def _option_differences(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    compared = {key: value for key, value in then.items() if key not in _READING_OPTIONS}
    if sorted(compared.get("fixed", [])) == sorted(now["fixed"]):
        compared.pop("fixed", None)
    return _changes(compared, now)


def _membership_differences(then: dict[str, Any], now: dict[str, Any], has_common: bool) -> Iterator[str]:
    """Without a free common process pulsars are independent, so a chain serves any subset of its own."""
    added = [name for name in now if name not in then]
    dropped = [name for name in then if name not in now]
    if added:
        yield f"it lacks {listing(added, 4)}"
    if dropped and has_common:
        yield f"its common process was also fitted to {listing(dropped, 4)}"


def _fixed_differences(then: dict[str, float], now: dict[str, float]) -> list[str]:
    changes = list(_changes(then, now))
    return [listing(changes, 3)] if changes else []


def _process_differences(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    changes = []
    for name in (name for name in now["pulsars"] if name in then["pulsars"]):
        before, after = then["pulsars"][name]["processes"], now["pulsars"][name]["processes"]
        changes += [f"{prefix} is gone" for prefix in before if prefix not in after]
        changes += [f"{prefix} is new" for prefix in after if prefix not in before]
        for prefix in (prefix for prefix in after if prefix in before):
            changes += [f"in {prefix}, {change}" for change in _changes(before[prefix], after[prefix])]
    return [listing(dict.fromkeys(changes), 3)] if changes else []


def _data_differences(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    changed = []
    for name in (name for name in now if name in then):
        before, after = then[name], now[name]
        same_basis = list(before["processes"]) == list(after["processes"])
        same_basis = same_basis and _is_same(before["processes"], after["processes"])
        parts = ("data", "basis") if same_basis else ("data",)
        if not all(_is_same(before[part], after[part]) for part in parts):
            changed.append(name)
    if changed:
        yield f"the TOAs, timing model or white noise of {listing(changed, 4)} differ"
