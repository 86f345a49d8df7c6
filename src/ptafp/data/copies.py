"""One pulsar that is given more than once, as by two releases."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse

from ptafp.common.errors import InputError, listing
from ptafp.common.names import is_catalogue_name, name_key
from ptafp.common.pulsar import Labels, Pulsar
from ptafp.data.timing import after_fit

log = logging.getLogger(__name__)

# Proper motion moves a pulsar by up to 3″ between the epochs of two releases.
_SAME_PLACE_RAD = np.radians(10 / 3600)
# Copies are ranked over the band in which arrays are most sensitive.
_RANKING_HZ = (5e-9, 1e-8, 2e-8)
# Two telescopes do not time a pulsar within a second of each other and at one radio frequency.
_SAME_TOA_S, _SAME_TOA_MHZ = 1.0, 0.01


def given_twice(name: str, first: object, second: object) -> InputError:
    return InputError(
        f"{name} is given twice: by {first} and by {second}. Keep one, or pass --same-pulsar best to use the more "
        "sensitive, or --same-pulsar merge to use the TOAs of both."
    )


def one_of_each(pulsars: Sequence[Pulsar], choice: str) -> list[Pulsar]:
    """The pulsars, with the copies of any one refused, merged or reduced to the best, as `--same-pulsar` says."""
    groups: list[list[Pulsar]] = []
    for pulsar in sorted(pulsars, key=lambda pulsar: pulsar.source):
        group = next((group for group in groups if _are_one(group[0], pulsar)), None)
        if group is None:
            groups.append([pulsar])
        elif choice == "refuse":
            name = pulsar.name if pulsar.name == group[0].name else f"{group[0].name}, which is also {pulsar.name},"
            raise given_twice(name, group[0].source, pulsar.source)
        else:
            group.append(pulsar)
    combine = _merged if choice == "merge" else _best
    return [combine(sorted(group, key=_sensitivity, reverse=True)) if group[1:] else group[0] for group in groups]


def _are_one(first: Pulsar, second: Pulsar) -> bool:
    """By name, or by position. Pulsars of one globular cluster can be as close, and differ in their last letters."""
    if name_key(first.name) == name_key(second.name):
        return True
    if np.linalg.norm(first.position - second.position) > _SAME_PLACE_RAD:
        return False
    if not (is_catalogue_name(first.name) and is_catalogue_name(second.name)):
        log.warning("%s and %s are at one position, and are taken to be two pulsars", first.name, second.name)
        return False
    letters = {re.sub(r".*\d", "", pulsar.name) for pulsar in (first, second)}
    return len(letters - {""}) < 2


def _sensitivity(pulsar: Pulsar) -> float:
    """Σ (S/N)² of unit sines and cosines after the timing model's fit, with the TOA errors as the only noise."""
    total = 0.0
    for phase in 2 * np.pi * np.outer(_RANKING_HZ, pulsar.toas_s):
        for wave in (np.sin(phase), np.cos(phase)):
            left, _ = after_fit(pulsar.design_matrix, wave, pulsar.errors_s)
            total += float(np.sum((left / pulsar.errors_s) ** 2))
    return total


def _best(copies: list[Pulsar]) -> Pulsar:
    best, *others = copies
    note = f"{best.source} is used, and not the less sensitive {listing(other.source for other in others)}"
    return replace(best, notes=(*best.notes, note))


def _merged(copies: list[Pulsar]) -> Pulsar:
    """All the TOAs under the first copy's name. Each copy keeps its timing model, so the design is block-diagonal."""
    for first, second in combinations(copies, 2):
        _check_independent(first, second)
    best, *others = copies
    noise, par_noise = dict(best.noise), list(best.par_noise)
    for other in others:  # of these, only the values of backends: the pulsar has one red noise
        for key, value in other.noise.items():
            _, _, rest = key.partition("_")
            if any(f"_{backend}_" in key for backend in other.backends.names):
                noise[f"{best.name}_{rest}"] = value
        par_noise += [line for line in other.par_noise if re.match(r"\S+ -[A-Za-z]", line)]
    note = (
        f"merged from {listing(copy.source for copy in copies)}, each with a timing model of its own. Red and "
        "chromatic noise values inside these files are taken from the first alone, so fit or sample them again"
    )
    flags = {
        name: Labels.of(np.concatenate([_flag(copy, name) for copy in copies]))
        for name in sorted({name for copy in copies for name in copy.flags})
    }
    return replace(
        best,
        toas_s=np.concatenate([copy.toas_s for copy in copies]),
        residuals_s=np.concatenate([copy.residuals_s for copy in copies]),
        errors_s=np.concatenate([copy.errors_s for copy in copies]),
        radio_mhz=np.concatenate([copy.radio_mhz for copy in copies]),
        design_matrix=sparse.block_diag([copy.design_matrix for copy in copies], "csc"),
        backends=np.concatenate([copy.backends.texts() for copy in copies]),
        flags=flags,
        noise=noise,
        par_noise=tuple(par_noise),
        orbital_period_days=next(filter(None, (copy.orbital_period_days for copy in copies)), None),
        parallax_mas=next(filter(None, (copy.parallax_mas for copy in copies)), None),
        source=" + ".join(copy.source for copy in copies),
        notes=tuple(dict.fromkeys([*(note for copy in copies for note in copy.notes), note])),
    )


def _flag(pulsar: Pulsar, name: str) -> np.ndarray:
    return pulsar.flags[name].texts() if name in pulsar.flags else np.full(len(pulsar.toas_s), "")


def _check_independent(first: Pulsar, second: Pulsar) -> None:
    """A TOA that is merged with itself would count twice."""
    shared = sorted(set(first.backends.names) & set(second.backends.names))
    if first.dm or second.dm:
        cause = "wideband TOAs cannot be merged"
    elif "" in (*first.backends.names, *second.backends.names):
        cause = "some TOAs name no backend, so their white noise could not be told apart"
    elif shared:
        cause = f"both have the backend {listing(shared, 3)}, so they may hold the same observations"
    elif _share_a_toa(first, second):
        cause = "they hold some of the same TOAs"
    else:
        return
    raise InputError(
        f"{first.name}: {first.source} and {second.source} cannot be merged: {cause}. Keep one, or pass "
        "--same-pulsar best."
    )


def _share_a_toa(first: Pulsar, second: Pulsar) -> bool:
    from scipy.spatial import KDTree

    ours, theirs = (
        np.column_stack([pulsar.toas_s / _SAME_TOA_S, np.minimum(pulsar.radio_mhz, 1e9) / _SAME_TOA_MHZ])
        for pulsar in (first, second)
    )
    return bool((KDTree(ours).query(np.nan_to_num(theirs))[0] < 1).any())
