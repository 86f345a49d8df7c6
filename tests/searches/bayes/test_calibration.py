"""Over draws from the priors, noise included, the truth falls at uniform quantiles of the posteriors."""

import numpy as np
import pytest
from scipy import stats

import ptafp
from ptafp.common.sky import direction
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.prior import NoisePrior
from ptafp.noise.model import build_model
from ptafp.reduction.reducer import reduce_realisations
from ptafp.searches.bayes.driver import Driver
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.sky_points import pixels_of
from ptafp.searches.strains import fine_grid
from tests.monte_carlo import power_law
from tests.searches.bayes import arrays

FREQUENCY, COMPONENTS, COUNT = 1.1e-8, 5, 150
STRAINS = (-14.3, -13.0)
PRIORS = {"red_noise_log10_A": (-15, -13), "red_noise_gamma": (1, 5), "gw_log10_A": (-15, -13.5)}


@pytest.fixture(scope="module")
def posteriors():
    rng, pulsars = np.random.default_rng(0), arrays.quiet(14, epochs=20)
    truths, residuals = [], []
    for _ in range(COUNT):
        common = rng.uniform(*PRIORS["gw_log10_A"])
        covariances = [
            arrays.white(p)
            + power_law(p, pulsars, COMPONENTS, common, 13 / 3)
            + power_law(p, pulsars, COMPONENTS, rng.uniform(-15, -13), rng.uniform(1, 5))
            for p in pulsars
        ]
        log10_strain, (amplitudes, theta, phi) = rng.uniform(*STRAINS), arrays.source(pulsars, True, rng)
        noisy = arrays.realise(pulsars, covariances, FREQUENCY, 10**log10_strain * amplitudes, rng)
        residuals.append([pulsar.residuals_s for pulsar in noisy])
        truths.append((log10_strain, pixels_of(direction(theta, phi)[None], 2)[0]))
    options = ptafp.ModelOptions(COMPONENTS, COMPONENTS, 13 / 3, unit_efac=True)
    model = build_model(pulsars, [], options)
    reduced = reduce_realisations(pulsars, model, np.array([FREQUENCY]), residuals)
    bounds = ptafp.SamplerOptions(priors=PRIORS).bounds(model.red)
    settings = BayesOptions(
        nside=2, pulsar_term="steady", strain_prior=STRAINS, priors=PRIORS, scrambles=0, tolerance=0.5
    )
    driver = Driver(NoisePrior(reduced[0], bounds, bounds[None, :, 0]), settings, seed=0)
    estimates = [outcome.estimate for outcome in driver.run(Cases.all_of(tuple(reduced)))]
    return truths, estimates, fine_grid(driver.log10_strains)


@pytest.mark.slow
def test_strain_and_sky_pass_a_pp_test(posteriors):
    truths, estimates, grid = posteriors
    rng = np.random.default_rng(1)
    strain, sky, gains = [], [], []
    for (log10_strain, pixel), estimate in zip(truths, estimates, strict=True):
        strain.append(np.interp(log10_strain, grid, estimate.strain_below))
        posterior = estimate.sky_posterior
        sky.append(posterior[posterior > posterior[pixel]].sum() + rng.random() * posterior[pixel])
        gains.append(np.log(48 * posterior[pixel] + 1e-3))
    assert stats.kstest(strain, "uniform").pvalue > 0.01
    assert stats.kstest(sky, "uniform").pvalue > 0.01

    # The prior alone would pass too. These posteriors are informative, and would fail with a strain 30% off.
    assert np.mean(gains) > 0.3
    shifted = [
        np.interp(truth[0] + np.log10(1.3), grid, each.strain_below)
        for truth, each in zip(truths, estimates, strict=True)
    ]
    assert stats.kstest(shifted, "uniform").pvalue < 0.01
