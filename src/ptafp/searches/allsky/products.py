"""The products (x|y) = xᵀ C⁻¹ y of any waves, under one draw of the noise.

A wave is given by its values at the n times of a `Band`. Under a background the products couple the pulsars. In the
notation of `likelihood.correlated`, with the overlaps u(x) = Uᵀ D⁻¹ x, a wave x in pulsar i and y in pulsar j have

    (x|y) = xᵀ Wᵢ y  if i = j,        (x|y) = −u(x)ᵀ [S⁻¹]ᵢⱼ u(y)  otherwise.

Without a background the second is zero. A *pair* of waves is always a sine-like one and then a cosine-like one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood.band import Band
from ptafp.likelihood.correlated import CorrelatedArray
from ptafp.likelihood.covariance import factor_covariance
from ptafp.reduction.reduced import ReducedArray

# Pulsar terms are tabulated at steps of 1/16T. The nearest one then loses at most 0.3% of a term's S/N².
TABLE_STEPS_A_BIN = 16
_RIDGE = 1e-12  # of W's largest element. It outweighs rounding, for a wave that the timing model absorbs whole.


@dataclass(frozen=True)
class WaveBasis:
    """A band, and a table of the sinusoids that stand for pulsar terms. It is the same in every draw of the noise."""

    array: ReducedArray
    band: Band
    highest_hz: float  # of the table

    @property
    def step_hz(self) -> float:
        return 1 / (TABLE_STEPS_A_BIN * self.array.span_s)

    def sinusoids(self, frequency_hz: Array) -> Array:
        """(frequencies, 2, n): pairs whose phase is zero in the middle of the span."""
        phase = 2 * np.pi * np.outer(frequency_hz, self.band.time_s - self.array.span_s / 2)
        return np.stack([np.sin(phase), np.cos(phase)], axis=1)

    @cached_property
    def table(self) -> Array:
        """The sinusoids at 0, `step_hz`, and so on to `highest_hz`."""
        return self.sinusoids(self.step_hz * np.arange(int(self.highest_hz / self.step_hz) + 2))

    @cached_property
    def single_table(self) -> Array:
        return self.table.astype(np.float32)

    @cached_property
    def outside(self) -> Array:
        """(pulsars, n, n): the part of W that no red noise touches."""
        outside = self.band.outside[:, 1:, 1:]
        inside = np.array([(rows[1:] ** 2).sum(axis=1).max() for rows in self.band.inside])
        return outside + _RIDGE * np.multiply.outer(outside.max(axis=(1, 2)) + inside, np.eye(outside.shape[1]))

    @cached_property
    def table_outside(self) -> Array:
        """(pulsars, frequencies, 3): the part of the table's products that no red noise touches."""
        rows = self.table.reshape(-1, len(self.band.time_s))
        return np.array([_within_pairs(rows @ outside, rows) for outside in self.outside])


def _within_pairs(left: Array, right: Array) -> Array:
    """(..., pairs, 3): the dot products sine·sine, sine·cosine and cosine·cosine, from (..., 2 × pairs, n)."""
    sines, cosines = right[..., ::2, :], right[..., 1::2, :]
    factors = (left[..., ::2, :], sines), (left[..., ::2, :], cosines), (left[..., 1::2, :], cosines)
    return np.stack([np.vecdot(*each) for each in factors], axis=-1)


@dataclass(frozen=True)
class PairProducts:
    """The products of pairs of waves in each pulsar, leaving out those between different pulsars."""

    projection: Array  # (pulsars, pairs, 2): with the residuals of the whole array
    information: Array  # (pulsars, pairs, 3): sine with sine, sine with cosine, and cosine with cosine
    overlaps: Array  # (pulsars, pairs, 2, 2m), in single precision


@dataclass(frozen=True)
class Reference:
    """The signal s around which some `DrawProducts` are expanded."""

    plain: "DrawProducts"  # the same draw without it
    overlaps: Array  # (pulsars, 2m): u(s)
    log_ratio: float  # ½ [s|s], which every ln Λ gains


@dataclass(frozen=True)
class DrawProducts:
    """One draw of the noise. Wᵢ is `basis.outside` + AᵀA − BᵀB, where A is `whitened` and B is `explained`."""

    basis: WaveBasis
    whitened: list[Array]  # each pulsar's (k, n): from a wave to its inside coordinates, whitened under D
    overlaps: Array  # (pulsars, 2m, n): from a wave to u
    explained: Array  # (pulsars, 2m, n): the same times a square root of [S⁻¹]ᵢᵢ
    projection: Array  # (pulsars, n): from a wave to its product with the residuals
    between: Array  # (pulsars × 2m, pulsars × 2m): S⁻¹ less its blocks on the diagonal, in single precision
    reference: "Reference | None" = None  # see `around`

    @classmethod
    def of(cls, basis: WaveBasis, values: Array, correlated: CorrelatedArray | None) -> "DrawProducts":
        """For noise values ordered as `model.parameters`, with a background or, for None, without one."""
        array, band = basis.array, basis.band
        count, times = len(array.pulsars), len(band.time_s)
        if correlated is None:
            factors = [
                factor_covariance(each, array.spectra.of_pulsar(i, values)) for i, each in enumerate(array.pulsars)
            ]
        else:
            likelihood = correlated.at(values)
            factors = list(likelihood.pulsar_factors)
        columns = [factor.whiten(rows.T) for factor, rows in zip(factors, band.inside, strict=True)]
        whitened = [np.ascontiguousarray(each[:, 1:]) for each in columns]
        projection = band.outside[:, 0, 1:] + [each[:, 0] @ each[:, 1:] for each in columns]
        if correlated is None:
            no_modes = np.zeros((count, 0, times))
            return cls(basis, whitened, no_modes, no_modes, projection, np.zeros((0, 0), np.float32))

        overlaps = np.array(
            [modes[:, :-1].T @ waves for modes, waves in zip(likelihood.whitened, whitened, strict=True)]
        )
        projection -= np.einsum("im,imn->in", likelihood.coefficients, overlaps)
        size, pulsars = overlaps.shape[1], np.arange(count)
        upper = np.triu(likelihood.inverse)
        inverse = (upper + np.triu(upper, 1).T).reshape(count, size, count, size)
        explained = np.linalg.cholesky(inverse[pulsars, :, pulsars]).mT @ overlaps
        inverse[pulsars, :, pulsars] = 0
        return cls(
            basis, whitened, overlaps, explained, projection, inverse.reshape(count * size, -1).astype(np.float32)
        )

    def around(self, signal: Array) -> "DrawProducts":
        """The same, but with the products between different pulsars expanded around this signal s, (pulsars, n).

        −½ [b|b] is −[b|s] + ½ [s|s] − ½ [b − s|b − s]. The first part is linear in b, and so joins the projection.
        """
        overlaps = np.einsum("imn,in->im", self.overlaps, signal)
        coupled = self.coupled(overlaps[None])[0]
        projection = self.projection + np.einsum("im,imn->in", coupled, self.overlaps)
        return replace(
            self, projection=projection, reference=Reference(self, overlaps, -np.vdot(overlaps, coupled) / 2)
        )

    @cached_property
    def metric(self) -> Array:
        """W, (pulsars, n, n)."""
        if self.reference:
            return self.reference.plain.metric
        metric = self.basis.outside.copy()
        for total, whitened, explained in zip(metric, self.whitened, self.explained, strict=True):
            total += whitened.T @ whitened - explained.T @ explained
        return metric

    def _pair_products(self, rows: Array, information: Array) -> PairProducts:
        count, size, times = self.overlaps.shape
        overlaps = (rows @ self.overlaps.reshape(-1, times).T).reshape(len(rows) // 2, 2, count, size)
        projection = (self.projection @ rows.T).reshape(count, -1, 2)
        return PairProducts(projection, information, np.ascontiguousarray(overlaps.transpose(2, 0, 1, 3), np.float32))

    def of_pairs(self, pairs: Array) -> tuple[PairProducts, Array]:
        """The products of (pairs, 2, n) waves, and those waves times W, as (pulsars, pairs, 2, n)."""
        rows = pairs.reshape(-1, pairs.shape[-1])
        weighted = rows @ self.metric
        return self._pair_products(rows, _within_pairs(weighted, rows)), weighted.reshape(-1, *pairs.shape)

    def best_sinusoids(self, frequency_hz: float) -> Array:
        """(pulsars, n): the sinusoid of this frequency that fits each pulsar best, at the band's times."""
        pair = self.basis.sinusoids(np.array([frequency_hz]))
        found = self.of_pairs(pair)[0]
        amplitudes = np.linalg.pinv(found.information[:, 0, [[0, 1], [1, 2]]]) @ found.projection.mT
        return np.asarray(amplitudes[..., 0] @ pair[0])

    @cached_property
    def table(self) -> PairProducts:
        """The products of the basis's table. For so many waves, A and B are quicker to apply than W."""
        rows = self.basis.table.reshape(-1, self.projection.shape[1])
        if self.reference:
            projection = (self.projection @ rows.T).reshape(len(self.projection), -1, 2)
            return replace(self.reference.plain.table, projection=projection)
        information = self.basis.table_outside.copy()
        for total, whitened, explained in zip(information, self.whitened, self.explained, strict=True):
            inside, removed = rows @ whitened.T, rows @ explained.T
            total += _within_pairs(inside, inside) - _within_pairs(removed, removed)
        return self._pair_products(rows, information)

    def coupled(self, overlaps: Array) -> Array:
        """v = Σⱼ [S⁻¹]ᵢⱼ uⱼ over the other pulsars j, for signals with the overlaps (signals, pulsars, 2m).

        A wave x in pulsar i then has the product −u(x)·vᵢ with the signal in all the others.
        """
        rows = overlaps.reshape(len(overlaps), -1).astype(np.float32, copy=False)
        return np.asarray(rows @ self.between).reshape(overlaps.shape)

    def dense(self, pairs: Array) -> tuple[Array, Array]:
        """P, (pairs, 2N), and Q, (pairs, 2N, 2N), for each of the (pairs, 2, n) waves in each of the N pulsars."""
        found = self.of_pairs(pairs)[0]
        count, _, _, size = found.overlaps.shape
        information = np.zeros((len(pairs), count, 2, count, 2))
        by_pair = found.overlaps.transpose(1, 0, 2, 3)
        for i, overlaps in enumerate(found.overlaps):
            coupled = overlaps.reshape(2 * len(pairs), size) @ self.between[i * size : (i + 1) * size]
            coupled = coupled.reshape(len(pairs), 2, count, size).transpose(0, 2, 3, 1)
            information[:, :, :, i] = -(by_pair @ coupled)
            information[:, i, :, i] = found.information[i][:, [[0, 1], [1, 2]]]
        projection = found.projection.transpose(1, 0, 2).reshape(len(pairs), -1)
        return projection, information.reshape(len(pairs), 2 * count, -1)
