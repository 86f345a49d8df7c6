"""Both layouts of the common grid, on likelihoods whose integrals are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from ptafp.common.units import YEAR_S
from ptafp.inference.grids.common_process import CommonGrid

SPAN_S = 15 * YEAR_S
SHEAR = np.log10(2.5 / 15) / 2  # keeps the power at 2.5 / T


@pytest.mark.parametrize("layout", ["resolving", "spanning"])
@pytest.mark.parametrize("is_gamma_free", [False, True])
@given(level=st.floats(-15.5, -13.5), gamma=st.floats(3, 4), width=st.floats(0.04, 0.1))
def test_two_gaussians_have_their_areas_and_means(layout, is_gamma_free, level, gamma, width):
    levels, evaluated = level + np.array([0, 2 * width]), []

    def log_likelihoods(common):
        evaluated.append(tuple(common))
        across = (common[0] - SHEAR * (common[1] - gamma) - levels) / width
        return -(across[None] ** 2 + ((common[1] - gamma) / 0.4) ** 2) / 2

    bounds = np.array([[-18, -11], [0, 7] if is_gamma_free else [gamma, gamma]])
    grid, start = CommonGrid(bounds, SPAN_S, log_likelihoods), np.array([-14.5, 4.3 if is_gamma_free else gamma])
    found = grid.resolving(start) if layout == "resolving" else grid.spanning(start[None])
    assert len(set(evaluated)) == len(evaluated)

    to_cells = np.eye(len(found.points)) if found.interpolation is None else found.interpolation
    log_mass = to_cells @ np.vstack(found.results) + np.log(found.areas)[:, None]
    means = special.softmax(log_mass, axis=0).T @ to_cells @ found.points
    np.testing.assert_allclose(means[:, 0], levels, atol=0.3 * width + 0.02)
    np.testing.assert_allclose(means[:, 1], gamma, atol=0.08)
    if is_gamma_free:
        np.testing.assert_allclose(np.exp(log_mass).sum(axis=0), 2 * np.pi * width * 0.4, rtol=0.06)
