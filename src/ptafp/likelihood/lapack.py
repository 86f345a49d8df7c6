"""zᵀ K⁻¹ z + ln det K for one pulsar by LAPACK, which is the faster way for a few large matrices."""

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf

from ptafp.common.units import Array
from ptafp.likelihood.lanes import LOUD, Term

_LOW_RANK = 0.5  # below this share of full rank, forming K costs less than factoring G + Φ⁻¹


def _solved(matrix: Array, vector: Array) -> tuple[float, float]:
    """vᵀ M⁻¹ v and ln det M, or NaN where M is lost to rounding. M is overwritten."""
    factor, failed = dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
    if failed:
        return np.nan, np.nan
    solved = dtrsv(factor, vector, lower=1)
    return float(solved @ solved), 2 * float(np.log(factor.diagonal()).sum())


class LapackFactor:
    """K = I + R Φ Rᵀ has the size of R's rank. G + Φ⁻¹, with G = RᵀR, is larger, but costs nothing to form."""

    def __init__(self, term: Term) -> None:
        self._term, self._projection = term, term.residual @ term.basis
        rank, columns = term.basis.shape
        self._gram = np.asfortranarray(term.basis.T @ term.basis) if rank > _LOW_RANK * columns else None

    def factor(self, variances: Array) -> float:
        term, own = self._term, variances[self._term.modes]
        if self._gram is not None and own.min() > 0 and (own * self._gram.diagonal()).max() < LOUD:
            matrix = self._gram.copy("F")
            matrix.flat[:: len(own) + 1] += 1 / own
            explained, log_det = _solved(matrix, self._projection)
            return float(term.residual @ term.residual - explained + log_det + np.log(own).sum())
        scaled, identity = term.basis * np.sqrt(own), np.eye(len(term.basis), order="F")
        return sum(_solved(dsyrk(1.0, scaled.T, 1.0, identity, trans=1, lower=1, overwrite_c=1), term.residual))
