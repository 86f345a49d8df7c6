"""Sources that the sweep's grid cannot resolve."""

import numpy as np
import pytest
from scipy import special, stats

from ptafp.common.sky import direction
from ptafp.searches.bayes import integral
from tests import monte_carlo
from tests.searches.bayes import arrays

SPAN_S = 3650 * 86400


def separation_deg(result, theta, phi):
    found = direction(np.radians(90 - result.peak_dec_deg.item()), np.radians(result.peak_ra_deg.item()))
    return np.degrees(np.arccos(found @ direction(theta, phi)))


@pytest.mark.parametrize(("pulsar_term", "components"), [("steady", 0), ("none", 0), ("steady", 5)])
def test_a_source_of_snr_100_has_a_finite_peak_in_the_right_place(pulsar_term, components):
    pulsars, frequency_hz = arrays.quiet(12), 3.5 / SPAN_S
    covariances = [arrays.white(pulsar) for pulsar in pulsars]
    pulsars, strain, theta, phi = arrays.with_source(
        pulsars, covariances, frequency_hz, 100, pulsar_term == "steady", 3
    )
    grid_hz = [frequency_hz, frequency_hz + 0.25 / SPAN_S]
    result = arrays.bayes(pulsars, grid_hz, {"red_components": components}, pulsar_term=pulsar_term)
    assert np.isfinite(result[["log_bayes_factor", "strain_limit", "strain_limit_map"]].to_dataarray()).all()
    assert result.attrs["best_frequency_hz"] == frequency_hz
    assert not result.attrs["band_converged"]
    assert "too far apart" in result.attrs["warnings"]
    peak = result.isel(frequency_hz=0)
    assert separation_deg(peak, theta, phi) < (5 if components else 2)
    assert 0.9 < peak.strain_limit / strain < 1.5
    assert peak.strain_limit_map[peak.sky_posterior.values.argmax()] / strain == pytest.approx(1.2, abs=0.3)
    if components:  # red noise takes most of the source's power
        assert 50 < peak.log_bayes_factor < 1000
        assert peak.log_bayes_factor_error < 0.01 * peak.log_bayes_factor
    else:
        assert peak.converged
        nodes = [monte_carlo.noise_nodes(p, pulsars, arrays.white(p), frequency_hz) for p in pulsars]
        most = sum(monte_carlo.shares(p, q).item() for _, p, q in nodes) / 2
        assert most - 100 < peak.log_bayes_factor < most - 15  # less the price of the parameters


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
