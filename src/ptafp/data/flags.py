"""TOA flags, and the backend that they name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Labels

_MOST_VALUES = 200  # a flag with more values is a measurement, such as S/N, and names no backend


def keep_flags(flags: Mapping[str, Any]) -> dict[str, Labels]:
    labelled = {name.lower(): Labels.of(values) for name, values in flags.items()}
    return {name: labels for name, labels in labelled.items() if len(labels.names) <= _MOST_VALUES}


def narrowband_flags(flags: Mapping[str, Any], source: object) -> dict[str, Labels]:
    """The flags of a format that holds no DM residuals, without which wideband TOAs cannot be modelled."""
    if "pp_dm" in flags:
        raise InputError(f"{source}: has wideband TOAs but no DM residuals. Give the par and tim files.")
    return keep_flags(flags)


def default_backends(flags: Mapping[str, Labels], count: int) -> Labels:
    """Each TOA's backend by enterprise's rule: the first of -group, -g, -sys, -i, -f, or -fe with -be."""
    choices = [flags[name].texts() for name in ("group", "g", "sys", "i", "f") if name in flags]
    if "fe" in flags and "be" in flags:
        receiver, machine = flags["fe"].texts(), flags["be"].texts()
        choices.append(np.where((receiver != "") & (machine != ""), receiver + "_" + machine, ""))
    backends = np.full(count, "")
    for choice in choices:
        backends = np.where(backends == "", choice, backends)
    return Labels.of(backends)
