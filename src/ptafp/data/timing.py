"""What timing a pulsar gives, by either package."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ptafp.common.pulsar import WidebandDM
from ptafp.common.units import Array


@dataclass(frozen=True)
class Timing:
    toas_s: Array  # barycentric, in TDB
    residuals_s: Array
    errors_s: Array
    radio_mhz: Array  # barycentric
    design_matrix: sparse.csc_array
    names: list[str]  # of the design's columns
    position: Array
    dm: WidebandDM | None = None


def after_fit(design: sparse.csc_array, residuals: Array, errors: Array) -> tuple[Array, int]:
    """The residuals that weighted least squares leaves, and about how many parameters it fitted. Only for checks."""
    weighted = sparse.csc_array(design * (1 / errors)[:, None])
    lengths = np.sqrt((weighted**2).sum(axis=0))
    weighted = sparse.csc_array(weighted[:, lengths > 0] * (1 / lengths[lengths > 0]))
    inverse, rank = linalg.pinvh((weighted.T @ weighted).toarray(), rtol=1e-14, return_rank=True)
    left = residuals / errors
    for _ in range(2):  # the second pass restores digits that the normal equations lose
        left = left - weighted @ (inverse @ (weighted.T @ left))
    return left * errors, rank
