"""Sources whose peak the grid of sources cannot resolve."""

import numpy as np
import pytest
from scipy import special, stats

import ptafp
from ptafp.common.sky import direction
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.prior import NoisePrior
from ptafp.noise.model import build_model
from ptafp.reduction.reducer import reduce_realisations
from ptafp.searches.bayes import integral
from ptafp.searches.bayes.driver import Driver
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.sky_points import pixels_of
from ptafp.searches.strains import fine_grid
from tests import monte_carlo
from tests.searches.bayes import arrays

SPAN_S = 3650 * 86400
FREQUENCY_HZ = 3.5 / SPAN_S
QUIET = arrays.quiet(12)
SOURCES, NSIDE = 10, 16


def with_snr_100(pulsar_term, seed):
    return arrays.with_source(QUIET, list(map(arrays.white, QUIET)), FREQUENCY_HZ, 100, pulsar_term == "steady", seed)


def best_fit(pulsars):
    """ln of the likelihood ratio with a free sinusoid in every pulsar, under white noise."""
    nodes = [monte_carlo.noise_nodes(p, pulsars, arrays.white(p), FREQUENCY_HZ) for p in pulsars]
    return sum(monte_carlo.shares(p, q).item() for _, p, q in nodes) / 2


@pytest.mark.slow
@pytest.mark.parametrize(("pulsar_term", "components"), [("steady", 0), ("none", 0), ("steady", 5)])
def test_the_credible_regions_cover_sources_of_snr_100(pulsar_term, components):
    """Each source has its own position, orientation and noise. The regions hold 90% of the posterior.

    The tables keep their first resolution, which saves most of the time.
    """
    injected = [with_snr_100(pulsar_term, seed) for seed in range(SOURCES)]
    model = build_model(QUIET, [], ptafp.ModelOptions(red_components=components, unit_efac=True))
    residuals = [[pulsar.residuals_s for pulsar in pulsars] for pulsars, *_ in injected]
    reduced = reduce_realisations(QUIET, model, np.array([FREQUENCY_HZ]), residuals)
    bounds = ptafp.SamplerOptions().bounds(model.red)
    options = BayesOptions(nside=NSIDE, pulsar_term=pulsar_term, scrambles=0)
    driver = Driver(NoisePrior(reduced[0], bounds, bounds[None, :, 0]), options, seed=0, decisive=0)
    estimates = [outcome.estimate for outcome in driver.run(Cases.all_of(tuple(reduced)))]

    sky_levels, strain_levels, areas, prices = [], [], [], []
    for (pulsars, strain, theta, phi), estimate in zip(injected, estimates, strict=True):
        sky, pixel = estimate.sky_posterior, pixels_of(direction(theta, phi)[None], NSIDE)[0]
        sky_levels.append(sky[sky > sky[pixel]].sum())
        areas.append(np.mean(np.cumsum(np.sort(sky)) > 0.1))
        strain_levels.append(np.interp(np.log10(strain), fine_grid(driver.log10_strains), estimate.strain_below))
        prices.append(best_fit(pulsars) - estimate.log_bayes_factor)
    least = stats.binom.ppf(0.002, SOURCES, 0.9)
    assert np.sum(np.less(sky_levels, 0.9)) >= least
    assert np.sum(np.abs(np.subtract(strain_levels, 0.5)) < 0.45) >= least
    assert np.median(areas) < 0.01  # of the sky
    if components:  # red noise takes most of the source's power
        assert all(50 < estimate.log_bayes_factor < 1000 for estimate in estimates)
    else:  # the source's parameters have a price
        assert all(15 < price < 100 for price in prices)


@pytest.mark.slow
def test_refinement_resolves_red_noise_that_absorbs_a_source_of_snr_100():
    result = arrays.bayes(with_snr_100("steady", seed=3)[0], FREQUENCY_HZ, {"red_components": 5})
    assert np.isfinite(result[["log_bayes_factor", "strain_limit", "strain_limit_map"]].to_dataarray()).all()
    assert result.log_bayes_factor_error < 0.01 * result.log_bayes_factor


def test_a_source_of_snr_100_has_finite_results_and_a_band_that_is_flagged():
    pulsars, *_ = with_snr_100("none", seed=3)
    grid_hz = [FREQUENCY_HZ, FREQUENCY_HZ + 0.25 / SPAN_S]
    result = arrays.bayes(pulsars, grid_hz, {"red_components": 0}, pulsar_term="none")
    assert np.isfinite(result[["log_bayes_factor", "strain_limit", "strain_limit_map"]].to_dataarray()).all()
    assert result.attrs["best_frequency_hz"] == FREQUENCY_HZ
    assert not result.attrs["band_converged"]
    assert "add some with" in result.attrs["warnings"]
    peak = result.isel(frequency_hz=0)
    assert peak.converged
    best_pixel = peak.sky_posterior.values.argmax()
    assert peak.strain_limit_map[best_pixel] / peak.strain_limit == pytest.approx(1, abs=0.1)
    place = direction(np.radians(90 - peak.peak_dec_deg.item()), np.radians(peak.peak_ra_deg.item()))
    assert pixels_of(place[None], result.attrs["nside"])[0] == best_pixel


@pytest.mark.slow
def test_a_loud_source_against_importance_sampling():
    """Without a pulsar term the peak is near Gaussian in the source's parameters, so importance sampling works."""
    pulsars, frequency_hz = arrays.quiet(8), 4 / SPAN_S
    pulsars, *_ = arrays.with_source(pulsars, [arrays.white(p) for p in pulsars], frequency_hz, 60, False, seed=5)
    nodes = [monte_carlo.noise_nodes(p, pulsars, arrays.white(p), frequency_hz) for p in pulsars]
    p, q = (np.array([own[i][0] for own in nodes]) for i in (1, 2))
    positions = np.array([pulsar.position for pulsar in pulsars])

    def log_posterior(x):
        """x is cos θ, φ, cos ι, ψ, the phase and log10 h₀. ψ has a quarter turn, which with the phase covers all."""
        cos_theta, phi, cos_inclination, psi, phase, log10_strain = x.T[..., None]
        angles = np.arccos(np.clip([cos_theta, cos_inclination], -1, 1))
        b = monte_carlo.earth_terms(positions, angles[0], phi, angles[1], psi, phase) * 10 ** log10_strain[..., None]
        log_ratio = np.einsum("nai,ai->n", b, p) - np.einsum("nai,aij,naj->n", b, q, b) / 2
        volume = 2 * (2 * np.pi) * 2 * (np.pi / 2) * (2 * np.pi) * 7
        return np.where((np.abs(x[:, [0, 2]]) < 1).all(axis=1), log_ratio - np.log(volume), -np.inf)

    rng = np.random.default_rng(0)
    x = rng.uniform([-1, 0, -1, 0, 0, -13.5], [1, 2 * np.pi, 1, np.pi / 2, 2 * np.pi, -12], (100_000, 6))
    x = x[log_posterior(x).argmax()] + 0.2 * rng.standard_normal((4000, 6))
    for _ in range(40):  # climb, by refitting a widened Gaussian to the best points
        best = x[np.argsort(-log_posterior(x))[:400]]
        x = rng.multivariate_normal(best.mean(axis=0), 2 * np.cov(best.T), 4000)
    mean, covariance = x.mean(axis=0), 3e-4 * np.eye(6)
    for count in (40_000,) * 5 + (200_000,):
        proposal = stats.multivariate_t(mean, 1.5 * covariance, df=5, seed=rng)
        x = proposal.rvs(count)
        log_weights = log_posterior(x) - proposal.logpdf(x)
        weights = special.softmax(0.5 * log_weights)
        mean, covariance = weights @ x, np.cov(x.T, aweights=weights)
    assert 1 / (special.softmax(log_weights) ** 2).sum() > 1000
    expected = special.logsumexp(log_weights) - np.log(len(x))
    strain = 10 ** x[:, 5]
    limit = np.quantile(strain, 0.95, weights=special.softmax(log_weights) * strain, method="inverted_cdf")

    result = arrays.bayes(pulsars, frequency_hz, {"red_components": 0}, pulsar_term="none", tolerance=0.02)
    assert expected > 1500
    assert result.log_bayes_factor_error < 0.2
    assert result.log_bayes_factor.item() == pytest.approx(expected, abs=0.4)
    assert result.strain_limit.item() == pytest.approx(limit, rel=0.01, abs=0)


def test_an_integral_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr(integral, "_PARTICLES", 10)
    pulsars, frequency_hz = arrays.quiet(8), 4 / SPAN_S
    pulsars, *_ = arrays.with_source(pulsars, [arrays.white(p) for p in pulsars], frequency_hz, 60, False, seed=5)
    result = arrays.bayes(pulsars, frequency_hz, {"red_components": 0}, pulsar_term="none", tolerance=0.02)
    assert not result.converged.item()
    assert result.log_bayes_factor_error > 0.2
    assert "has not converged at 12.68 nHz" in result.attrs["warnings"]
