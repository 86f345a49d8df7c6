"""A pulsar's measurements, timing model and noise terms as columns. Wideband DM rows follow the TOA rows."""

from collections.abc import Callable, Sequence

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Labels, Pulsar
from ptafp.common.units import DISPERSION_S, Array
from ptafp.noise.delays import KnownDelay
from ptafp.noise.processes import Modes, sinusoids
from ptafp.reduction.spans import orthonormal_span

_TIMING_TOLERANCE = 1e-13  # of a column's length: only what rounding cannot tell from a repeated column


def with_dm_rows(pulsar: Pulsar, delays_s: Array, index: Array | float) -> Array:
    """Add the DM rows to (n, columns): a delay that goes as ν⁻² is a change of DM, and no other delay is."""
    if pulsar.dm is None:
        return delays_s
    dm = delays_s * (index == 2) * (pulsar.radio_mhz**2 / DISPERSION_S)[:, None]
    return np.vstack([delays_s, dm])


def measurements(pulsar: Pulsar, residuals_s: Array) -> Array:
    """These residuals, followed by the pulsar's DM residuals if it has wideband TOAs."""
    return residuals_s if pulsar.dm is None else np.append(residuals_s, pulsar.dm.residuals)


def total_delay(pulsar: Pulsar, delays: Sequence[KnownDelay]) -> Array:
    """The sum of the known delays, with a row for each measurement."""
    total = np.zeros(len(measurements(pulsar, pulsar.residuals_s)))
    for delay in delays:
        total += with_dm_rows(pulsar, delay.delay_s(pulsar)[:, None], delay.index)[:, 0]
    return total


def mode_columns(pulsar: Pulsar, backends: Labels, modes: Modes, time_s: Array) -> Array:
    """F, (rows, 2 × modes): the weighted sine and cosine of each mode."""
    columns, index, start = sinusoids(time_s, modes.frequency_hz), np.zeros(2 * len(modes.frequency_hz)), 0
    for process in modes.longest:
        place = slice(start, start + 2 * process.components)
        if process.index or not process.is_plain:
            columns[:, place] *= process.weights(pulsar, backends)[:, None]
        index[place], start = process.index, place.stop
    return with_dm_rows(pulsar, columns, index)


def timing_span(pulsar: Pulsar, whiten: Callable[[Array], Array]) -> Array:
    """An orthonormal basis of the timing model, (rows, its rank), after `whiten` has acted on the design matrix."""
    design = pulsar.design_matrix.toarray()
    design = whiten(design if pulsar.dm is None else np.vstack([design, pulsar.dm.design_matrix]))
    lengths = np.linalg.norm(design, axis=0)
    design /= np.where(lengths > 0, lengths, 1)
    timing, _ = orthonormal_span(design, _TIMING_TOLERANCE)
    if len(design) - timing.shape[1] < 2:
        raise InputError(
            f"{pulsar.source}: {pulsar.name} has too few TOAs ({len(pulsar.toas_s)}) for its timing model "
            f"of {np.count_nonzero(lengths)} parameters. Fit fewer, or leave it out: with --exclude if it is "
            "read from a file, or by deleting its row from an array table."
        )
    return timing
