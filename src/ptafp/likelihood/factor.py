"""A pulsar's noise covariance, for many noise values at once."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.noise.processes import Modes
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.source import kernels

_ROUNDING = 1e-14  # of a column's length


@dataclass(frozen=True)
class Factor:
    """The noise basis in order of frequency, in which it is triangular."""

    name: str
    basis: Array  # (k, columns)
    starts: Array  # (k,): the first column that this row, or any below it, reaches
    modes: Array  # (columns,): the mode of each

    @classmethod
    def of(cls, array: ReducedArray, index: int) -> "Factor":
        pulsar = array.pulsars[index]
        columns = Modes.of(array.model.processes[pulsar.name]).columns_by_frequency.astype(int)
        columns = columns[pulsar.basis[:, columns].any(axis=0)]
        basis = np.ascontiguousarray(pulsar.basis[:, columns])
        reaches = np.abs(basis) > _ROUNDING * np.linalg.norm(basis, axis=0)
        firsts = (reaches.cumsum(axis=1) == 0).sum(axis=1)
        starts = np.minimum.accumulate(firsts[::-1])[::-1].copy()
        return cls(pulsar.name, basis * (np.arange(len(columns)) >= starts[:, None]), starts, columns // 2)

    def products(self, variances: Array, vectors: Array) -> tuple[Array, Array]:
        """V K⁻¹ Vᵀ and ½ ln det K, for variances (rows, modes) and vectors inside, (rows or 1, count, k)."""
        deviations = np.ascontiguousarray(np.sqrt(variances[:, self.modes]))
        products, log_dets = kernels.whitened_products(
            self.basis, self.starts, deviations, np.ascontiguousarray(vectors)
        )
        if not np.isfinite(log_dets).all():
            raise InputError(f"The noise of {self.name} is too loud to factor in double precision. Narrow its --prior.")
        return products, log_dets
