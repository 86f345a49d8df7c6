"""Leave out the TOAs of some dates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Labels, Pulsar, WidebandDM
from ptafp.common.text import plain
from ptafp.common.units import DAY_S, Array


def date_range(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"(\d+\.?\d*) *- *(\d+\.?\d*)", plain(text).strip())
    if not match or not 3e4 < float(match[1]) < float(match[2]):
        raise InputError(f"--exclude-mjd needs ranges of MJD such as 57642.6-57644, and not '{text}'.")
    return float(match[1]), float(match[2])


def _kept_labels(labels: Labels, kept: Array) -> Labels:
    return Labels.of(labels.texts()[kept])


def without_dates(pulsar: Pulsar, ranges: Sequence[tuple[float, float]]) -> Pulsar:
    """The pulsar less its TOAs whose barycentric MJD is in any of these ranges."""
    mjd, kept = pulsar.toas_s / DAY_S, np.ones(len(pulsar.toas_s), bool)
    for first, last in ranges:
        kept &= (mjd < first) | (mjd > last)
    if kept.all():
        return pulsar
    dm, listed = pulsar.dm, ", ".join(f"{first:.10g} to {last:.10g}" for first, last in ranges)
    return replace(
        pulsar,
        toas_s=pulsar.toas_s[kept],
        residuals_s=pulsar.residuals_s[kept],
        errors_s=pulsar.errors_s[kept],
        radio_mhz=pulsar.radio_mhz[kept],
        design_matrix=pulsar.design_matrix[np.flatnonzero(kept)],
        backends=_kept_labels(pulsar.backends, kept),
        flags={name: _kept_labels(labels, kept) for name, labels in pulsar.flags.items()},
        dm=WidebandDM(dm.residuals[kept], dm.errors[kept], dm.design_matrix[kept]) if dm else None,
        notes=(*pulsar.notes, f"the TOAs of MJD {listed} are left out"),
    )
