"""From a pulsar's TOAs to its reduced form."""

import logging
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ptafp.common.errors import InputError, listing
from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.memory import release_free_memory, row_blocks
from ptafp.common.pulsar import Pulsar, array_interval
from ptafp.common.units import DISPERSION_S, REFERENCE_MHZ, Array
from ptafp.noise.model import NoiseModel
from ptafp.noise.processes import Basis, sinusoids
from ptafp.reduction.reduced import ReducedArray, ReducedPulsar, left_singular_vectors
from ptafp.reduction.whiten import Whitener

log = logging.getLogger(__name__)
_BLOCK_ROWS = 4096  # the fewest in each block of a tall QR factorisation

# Singular values below these fractions of a column's length are dropped.
_TIMING_TOLERANCE = 1e-13  # only what rounding cannot tell from a repeated column
_SCAN_TOLERANCE = 1e-13  # of the noise basis: changes 2Fp by less than 1e-9 anywhere in the prior
_LIKELIHOOD_TOLERANCE = 1e-11  # the same where there is no scan: ln L needs fewer digits
_OUTSIDE_TOLERANCE = 1e-12  # just above what rounding leaves of a template that is in the noise basis
_ABSORBED_TOLERANCE = 1e-8  # a template this much shorter than its sinusoid is absorbed


def _qr(columns: Array) -> tuple[Array, Array]:
    """An economic QR factorisation, which overwrites its input. A tall matrix goes in blocks of rows."""
    count = len(columns) // max(_BLOCK_ROWS, 16 * columns.shape[1])
    if count < 2:
        return linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)
    q = np.ascontiguousarray(columns)
    blocks, tops = np.array_split(q, count), []
    for block in blocks:
        block[:], top = _qr(block)
        tops.append(top)
    mixing, r = _qr(np.vstack(tops))
    for block, part in zip(blocks, np.split(mixing, count), strict=True):
        block[:] = block @ part
    return q, r


def _span(columns: Array, least: float) -> tuple[Array, Array]:
    """Orthonormal Q and small R with Q R = columns, but for singular values below `least`."""
    if not columns.size or np.linalg.norm(columns) <= least:
        return np.zeros((len(columns), 0)), np.zeros((0, columns.shape[1]))
    q, r = _qr(columns)
    if linalg.svdvals(r, check_finite=False)[-1] > least:
        return q, r
    u, singular = left_singular_vectors(r)
    u = u[:, singular > least]
    return q @ u, u.T @ r


def _pair_lengths(columns: Array) -> Array:
    """The length of each sine and cosine together."""
    return np.linalg.norm(columns.reshape(len(columns), columns.shape[1] // 2, 2), axis=(0, 2))


def _without(columns: Array, orthonormal: Array) -> Array:
    """Project in place, twice, so that a small remainder is itself orthogonal to rounding."""
    for _ in range(2):
        overlaps = orthonormal.T @ columns
        for rows in row_blocks(len(columns)):
            columns[rows] -= orthonormal[rows] @ overlaps
    return columns


class PulsarReducer:
    """The projections of one pulsar. Realisations that share their TOAs share these."""

    def __init__(self, pulsar: Pulsar, model: NoiseModel, frequency_hz: Array, origin_s: float) -> None:
        self._pulsar, self._time_s = pulsar, pulsar.toas_s - origin_s
        basis, dips = Basis.of(model.red.processes[pulsar.name]), model.dips[pulsar.name]
        self._check(basis, len(frequency_hz), chromatic=bool(basis.index.any() or dips))
        self._whiten = Whitener(pulsar, model.white[pulsar.name])
        self._dips = sum(
            self._rows(dip.delay_s(pulsar.toas_s, pulsar.radio_mhz)[:, None], np.array([dip.index])) for dip in dips
        )
        self._timing = self._timing_span()
        self._inside, self._basis = self._noise_span(
            basis, _SCAN_TOLERANCE if len(frequency_hz) else _LIKELIHOOD_TOLERANCE
        )
        templates, self._sinusoids = self._orthonormal_templates(frequency_hz)
        self._templates = self._inside.T @ templates
        self._outside, self._templates_outside = _span(_without(templates, self._inside), _OUTSIDE_TOLERANCE)

    def _check(self, basis: Basis, frequencies: int, chromatic: bool) -> None:
        pulsar = self._pulsar
        toas, parameters = pulsar.design_matrix.shape
        check_limit(
            f"{pulsar.source}: TOAs × (timing parameters + 2 × components + 2 × frequencies)",
            toas * (parameters + 2 * len(basis.frequency_hz) + 2 * frequencies),
            MAX_ELEMENTS,
            "Scan fewer frequencies at a time, or use fewer components.",
        )
        if chromatic and not (pulsar.radio_mhz > 10).all():
            raise InputError(f"{pulsar.source}: chromatic noise needs every radio frequency, in MHz.")

    def _rows(self, delays_s: Array, index: Array) -> Array:
        """Add the wideband DM rows: a delay that goes as ν⁻² is a change of DM, and no other delay is."""
        if self._pulsar.dm is None:
            return delays_s
        dm = delays_s * (index == 2) * (self._pulsar.radio_mhz**2 / DISPERSION_S)[:, None]
        return np.vstack([delays_s, dm])

    def _timing_span(self) -> Array:
        pulsar = self._pulsar
        design = pulsar.design_matrix.toarray()
        design = self._whiten(design if pulsar.dm is None else np.vstack([design, pulsar.dm.design_matrix]))
        lengths = np.linalg.norm(design, axis=0)
        design /= np.where(lengths > 0, lengths, 1)
        timing, _ = _span(design, _TIMING_TOLERANCE)
        if len(design) - timing.shape[1] < 2:
            raise InputError(
                f"{pulsar.source}: {pulsar.name} has too few TOAs ({len(pulsar.toas_s)}) for its timing model "
                f"of {np.count_nonzero(lengths)} parameters. Fit fewer, or leave it out with --exclude."
            )
        return timing

    def _noise_span(self, basis: Basis, tolerance: float) -> tuple[Array, Array]:
        index = np.repeat(basis.index, 2)
        columns = sinusoids(self._time_s, basis.frequency_hz)
        if index.any():
            columns *= (REFERENCE_MHZ / self._pulsar.radio_mhz[:, None]) ** index
        columns = self._whiten(self._rows(columns, index))
        lengths = np.repeat(_pair_lengths(columns), 2)
        columns /= lengths
        inside, factor = _span(_without(columns, self._timing), tolerance)
        # Triangular in order of frequency, R gives steep spectra a graded K, which Cholesky factors
        # accurately whatever its condition number.
        rotation = np.linalg.qr(factor[:, basis.columns_by_frequency])[0]
        inside = np.ascontiguousarray(inside)
        for rows in row_blocks(len(inside)):
            inside[rows] = inside[rows] @ rotation
        return inside, rotation.T @ factor * lengths

    def _orthonormal_templates(self, frequency_hz: Array) -> tuple[Array, Array]:
        columns = self._whiten(self._rows(sinusoids(self._time_s, frequency_hz), np.zeros(1)))
        lengths = _pair_lengths(columns)
        pairs = _without(columns, self._timing).reshape(len(columns), len(frequency_hz), 2).transpose(1, 0, 2)
        templates, singular, mixing = np.linalg.svd(pairs, full_matrices=False)
        visible = singular > _ABSORBED_TOLERANCE * lengths[:, None]
        templates *= visible[:, None, :]
        for place, half in enumerate(np.split(columns, 2, axis=1)):
            half[:] = templates[..., place].T
        return columns, (singular * visible)[..., None] * mixing

    def reduce(self, residuals_s: Array) -> ReducedPulsar:
        pulsar = self._pulsar
        measured = residuals_s if pulsar.dm is None else np.append(residuals_s, pulsar.dm.residuals)
        whitened = _without(self._whiten(measured[:, None] - self._dips), self._timing)[:, 0]
        inside = self._inside.T @ whitened
        rest = _without(whitened, self._inside)
        return ReducedPulsar(
            name=pulsar.name,
            position=pulsar.position,
            orbital_period_days=pulsar.orbital_period_days,
            basis=self._basis,
            residual=inside,
            templates=self._templates,
            residual_outside=self._outside.T @ rest,
            templates_outside=self._templates_outside,
            sinusoids=self._sinusoids,
            power_outside=float(rest @ rest),
            dimensions=len(rest) - self._timing.shape[1],
        )


def reduce_realisations(
    pulsars: Sequence[Pulsar], model: NoiseModel, frequency_hz: Array, realisations: Sequence[Sequence[Array]]
) -> list[ReducedArray]:
    """Reduce several sets of residuals, each with one array per pulsar, on the same TOAs."""
    model.checked()
    origin_s, span_s = array_interval(pulsars)
    reduced: list[list[ReducedPulsar]] = [[] for _ in realisations]
    for i, pulsar in enumerate(pulsars):
        reducer = PulsarReducer(pulsar, model, frequency_hz, origin_s)
        for found, residuals in zip(reduced, realisations, strict=True):
            found.append(reducer.reduce(residuals[i]))
        del reducer  # its TOA-sized matrices go before the next pulsar's are made
    release_free_memory()
    inputs: dict[str, dict[str, object]] = {
        p.name: {"source": p.source, "toas": len(p.toas_s), "notes": p.notes} for p in pulsars
    }
    return [ReducedArray(tuple(found), model.red, frequency_hz, span_s, inputs) for found in reduced]


def reduce_array(pulsars: Sequence[Pulsar], model: NoiseModel, frequency_hz: Array) -> ReducedArray:
    (array,) = reduce_realisations(pulsars, model, frequency_hz, [[p.residuals_s for p in pulsars]])
    ratios = {p.name: p.power_outside / max(p.dimensions - len(p.residual), 1) for p in array.pulsars}
    if loud := [f"{name} ({ratio:.3g})" for name, ratio in ratios.items() if ratio > 10]:
        log.warning(
            "The residuals are far above the noise model, with a reduced χ² over 10, in %s. "
            "Check the timing solution and the noise values with `ptafp inspect`.",
            listing(loud),
        )
    return array
