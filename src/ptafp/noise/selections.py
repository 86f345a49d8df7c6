"""Selections of a pulsar's TOAs, for band noise, system noise and ECORR.

A selection is text: conditions that must all hold, as in "mhz>960 mhz<2048 backend=*UWL*".
"""

import glob
import operator
import re
import shlex
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.text import parse_number
from ptafp.common.units import DAY_S, Array

if TYPE_CHECKING:
    from ptafp.common.pulsar import Labels, Pulsar

EPOCH_S = 1.0  # enterprise's length of an ECORR epoch
BUILT_IN = {"all": "backend=*", "day": "epoch_s=43200"}  # every TOA; in `day` an ECORR epoch lasts twelve hours
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"-?(\w+)(<=|>=|!=|<|>|=)(.*)")


def conditions(selection: str) -> list[tuple[str, str, str]]:
    """(subject, relation, value) of each condition. Text that is no selection is refused."""
    try:
        words = shlex.split(selection)
    except ValueError as error:
        raise InputError(f"The selection '{selection}' has an open quotation mark. Close it.") from error
    found = []
    for word in words or [""]:
        match = _CONDITION.fullmatch(word)
        subject, relation, value = match.groups() if match else ("", "", "")
        subject = subject.lower()
        allowed = _ORDERS if subject in ("mhz", "mjd") else ("=",) if subject == "epoch_s" else ("=", "!=")
        if relation not in allowed:
            raise InputError(
                f"The selection '{selection}' cannot be read at '{word}'. Write conditions such as mhz<960, "
                "mjd>=58000, backend=*UWL* or fe!=430, with spaces only between them."
            )
        if subject in ("mhz", "mjd", "epoch_s") and parse_number(value, f"The selection '{selection}'") <= 0:
            raise InputError(f"The selection '{selection}' needs a positive number in '{word}'.")
        found.append((subject, relation, value))
    return found


def named_selection(label: str, backends: "Labels", selections: Mapping[str, str]) -> str | None:
    """The selection that a label in a parameter's name stands for. The user's selections come before backends."""
    by_backend = {name: shlex.quote(f"backend={glob.escape(name)}") for name in backends.names if name}
    choices = BUILT_IN | by_backend | dict(selections)
    return choices.get(label) or {name.lower(): text for name, text in choices.items()}.get(label.lower())


def selected(selection: str, pulsar: "Pulsar", backends: "Labels") -> Array:
    """(n,): which TOAs meet all the conditions. A flag that the pulsar lacks is empty on every TOA."""
    chosen = np.ones(len(pulsar.toas_s), bool)
    numbers = {"mhz": pulsar.radio_mhz, "mjd": pulsar.toas_s / DAY_S}
    for subject, relation, value in conditions(selection):
        if subject in numbers:
            chosen &= _ORDERS[relation](numbers[subject], parse_number(value, selection))
        elif subject != "epoch_s":
            labels = backends if subject == "backend" else pulsar.flags.get(subject)
            matches = np.array([fnmatchcase(name, value) for name in (labels.names if labels else [""])])
            chosen &= matches[labels.codes if labels else 0] == (relation == "=")
    return chosen


def epoch_length_s(selection: str) -> float:
    """How long an ECORR epoch of this selection lasts."""
    lengths = [value for subject, _, value in conditions(selection) if subject == "epoch_s"]
    return parse_number(lengths[-1], selection) if lengths else EPOCH_S


def epochs(toas_s: Array, chosen: Array, length_s: float = EPOCH_S) -> list[Array]:
    """The TOAs of each ECORR epoch: two or more of the chosen ones, within `length_s` of the first of them."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(toas_s[rows], kind="stable")]
    ends = np.searchsorted(toas_s[rows], toas_s[rows] + length_s).tolist()
    found, first = [], 0
    while first < len(rows):
        if ends[first] - first > 1:
            found.append(rows[first : ends[first]])
        first = max(ends[first], first + 1)
    return found
