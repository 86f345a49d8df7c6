"""The noise-weighted products P = (template|residual) and Q = (template|template)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood.covariance import TooLoudError, factor_covariance
from ptafp.reduction.reduced import ReducedArray


@dataclass(frozen=True)
class Products:
    """The products of each pulsar's two templates at each frequency, for a batch of noise draws.

    The templates are two combinations of the sine and the cosine, which are orthonormal under the white noise.

    Attributes:
        values: Q₁₁, Q₁₂, Q₂₂, P₁ and P₂, as (draws, pulsars, 5, frequencies). They have no unit.
        visible: (pulsars, frequencies, 2), false for a template that the timing model absorbs.
    """

    values: Array
    visible: Array

    def shares(self) -> Array:
        """Each pulsar's Pᵀ Q⁻¹ P, as (draws, pulsars, frequencies). Their sum over pulsars is 2Fp."""
        q11, q12, q22, p1, p2 = np.moveaxis(self.values, 2, 0)
        # An absorbed template has P = Q = 0. With Q = 1 it adds exactly nothing.
        q11, q22 = q11 + ~self.visible[..., 0], q22 + ~self.visible[..., 1]
        overlap = q12 / q11
        shares = p1**2 / q11 + (p2 - overlap * p1) ** 2 / (q22 - overlap * q12)
        if not np.isfinite(shares).all():
            raise TooLoudError("The red noise is too loud to factor in double precision. Check its amplitudes.")
        return shares

    def of_sinusoids(self, array: ReducedArray) -> tuple[Array, Array]:
        """P and Q for the sine and the cosine of 2πf (t − the array's first TOA), each of amplitude 1 s.

        P is (draws, pulsars, frequencies, 2), and Q is (draws, pulsars, frequencies, 2, 2).
        """
        mixing = np.array([pulsar.sinusoids for pulsar in array.pulsars])
        values = np.moveaxis(self.values, 2, -1)
        projection = (values[..., None, 3:] @ mixing)[..., 0, :]
        return projection, mixing.mT @ values[..., [[0, 1], [1, 2]]] @ mixing


def of_realisations(arrays: Sequence[ReducedArray], values: Array) -> Products:
    """Under one set of noise values, with a "draw" for each of these arrays, which differ only in their residuals.

    They share one factorisation, which is too little work to compile JAX's solver for.
    """
    first = arrays[0]
    products = np.empty((len(arrays), len(first.pulsars), 5, len(first.frequency_hz)))
    for i, pulsar in enumerate(first.pulsars):
        inside = np.column_stack([pulsar.templates, *(array.pulsars[i].residual for array in arrays)])
        outside = np.column_stack([pulsar.templates_outside, *(array.pulsars[i].residual_outside for array in arrays)])
        whitened = np.vstack([factor_covariance(pulsar, first.spectra.of_pulsar(i, values)).whiten(inside), outside])
        templates, residuals = np.split(whitened, [pulsar.templates.shape[1]], axis=1)
        templates = templates.reshape(len(whitened), 2, len(first.frequency_hz))
        products[:, i, :3] = np.einsum("kaf,kaf->af", templates[:, [0, 0, 1]], templates[:, [0, 1, 1]])
        products[:, i, 3:] = np.tensordot(residuals, templates, (0, 0))
    return Products(products, first.visible)
