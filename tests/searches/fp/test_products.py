from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from ptafp.likelihood.products import of_realisations
from ptafp.pipeline import summaries
from ptafp.reduction.modelled import modelled
from ptafp.reduction.reducer import reduce_realisations
from tests import builders, dense

WHITE = replace(builders.MODEL, red_components=0, common_components=0, ignore_noise=("*red_noise*", "gw_*"))


@pytest.mark.parametrize("options", [builders.MODEL, WHITE])
def test_realisations_that_share_a_factor_match_a_dense_solve(options):
    pulsars, frequency_hz = builders.array(), np.array([4e-9, 1.1e-8, 7e-8])
    noise, rng = builders.noise(pulsars), np.random.default_rng(0)
    residuals = [[1e-6 * rng.standard_normal(len(p.toas_s)) for p in pulsars] for _ in range(3)]
    model = modelled(pulsars, noise, options)[1]
    arrays = reduce_realisations(pulsars, model, frequency_hz, residuals)
    found = of_realisations(arrays, np.array([noise[name] for name in model.red.parameters])).shares()
    expected = [dense.shares(builders.with_residuals(pulsars, own), noise, options, frequency_hz) for own in residuals]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("count", [1, 5, 50, 300])
def test_the_band_of_a_pp_plot_is_the_binomial_interval(count):
    band = summaries._coverage(xr.DataArray(np.full(count, 0.5), dims="realisation"))
    expected = np.array(stats.binom.interval(0.95, count, summaries.LEVELS)) / count
    np.testing.assert_array_equal([band.band_low, band.band_high], expected)
