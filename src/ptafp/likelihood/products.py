"""The noise-weighted products P = (template|residual) and Q = (template|template)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.likelihood.solve import whiten_together
from ptafp.reduction.reduced import ReducedArray


@dataclass(frozen=True)
class Products:
    values: Array  # (draws, pulsars, 5, frequencies): Q₁₁, Q₁₂, Q₂₂, P₁, P₂
    visible: Array  # (pulsars, frequencies, 2)

    def shares(self) -> Array:
        """Each pulsar's Pᵀ Q⁻¹ P, as (draws, pulsars, frequencies). Their sum over pulsars is 2Fp."""
        q11, q12, q22, p1, p2 = np.moveaxis(self.values, 2, 0)
        # An absorbed template has P = Q = 0. With Q = 1 it adds exactly nothing.
        q11, q22 = q11 + ~self.visible[..., 0], q22 + ~self.visible[..., 1]
        slope = q12 / q11
        shares = p1**2 / q11 + (p2 - slope * p1) ** 2 / (q22 - slope * q12)
        if not np.isfinite(shares).all():
            raise InputError("The red noise is too loud to factor in double precision. Check its amplitudes.")
        return shares

    def of_sinusoids(self, array: ReducedArray) -> tuple[Array, Array]:
        """P (draws, pulsars, frequencies, 2) and Q (..., 2, 2) for sin and cos of 2πf (t − first TOA)."""
        mixing = np.array([pulsar.sinusoids for pulsar in array.pulsars])
        values = np.moveaxis(self.values, 2, -1)
        projection = (values[..., None, 3:] @ mixing)[..., 0, :]
        return projection, mixing.mT @ values[..., [[0, 1], [1, 2]]] @ mixing


def of_realisations(arrays: Sequence[ReducedArray], values: Array) -> Products:
    """Under one set of noise values, with a "draw" for each of these arrays, which differ only in their residuals.

    They share one factorisation, which is too little work to compile the scan's kernel for.
    """
    first = arrays[0]
    products = np.empty((len(arrays), len(first.pulsars), 5, len(first.frequency_hz)))
    for i, pulsar in enumerate(first.pulsars):
        inside = np.column_stack([array.pulsars[i].residual for array in arrays])
        outside = np.column_stack([array.pulsars[i].residual_outside for array in arrays])
        templates, residuals = whiten_together(pulsar, first.spectra.of_pulsar(i, values), inside, outside)
        products[:, i, :3] = np.einsum("kaf,kaf->af", templates[:, [0, 0, 1]], templates[:, [0, 1, 1]])
        products[:, i, 3:] = np.tensordot(residuals, templates, (0, 0))
    return Products(products, np.array([pulsar.visible for pulsar in first.pulsars]))
