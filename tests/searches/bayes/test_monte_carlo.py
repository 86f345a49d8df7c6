"""ln B to 0.1 and the limit to 5%, against plain Monte Carlo over dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import ptafp
from ptafp.searches.sky_points import pixels_of
from tests import monte_carlo
from tests.monte_carlo import noise_nodes, power_law, prior_draws, shares
from tests.searches.bayes import arrays

FREQUENCY, COMPONENTS, STRAINS = 9e-9, 6, (-14.5, -12.7)
RED_PRIOR, COMMON_PRIOR = [(-16, -12), (0, 7)], [(-16, -12.5), (2, 6)]
PRIORS = {
    "red_noise_log10_A": RED_PRIOR[0],
    "red_noise_gamma": RED_PRIOR[1],
    "gw_log10_A": COMMON_PRIOR[0],
    "gw_gamma": COMMON_PRIOR[1],
}


def check(result, reference):
    assert reference.error < 0.04
    assert result.converged.all()
    assert result.log_bayes_factor.item() == pytest.approx(reference.log_bayes_factor, abs=0.1)
    assert result.strain_limit.item() == pytest.approx(reference.limit(), rel=0.05, abs=0)


def red(pulsar, pulsars, log10_amplitude=-13.8, gamma=3.5):
    return power_law(pulsar, pulsars, COMPONENTS, log10_amplitude, gamma)


def noisy(snr, steady=True, seed=1, frequency_hz=FREQUENCY, log10_amplitude=-13.8, count=4):
    pulsars = arrays.quiet(count)
    covariances = [arrays.white(p) + red(p, pulsars, log10_amplitude) for p in pulsars]
    return arrays.with_source(pulsars, covariances, frequency_hz, snr, steady, seed)[0], covariances


def over_red_prior(pulsars, frequency_hz=FREQUENCY, more=lambda pulsar: 0, count=2048, seed=0):
    draws = prior_draws(RED_PRIOR, count, seed)
    return [noise_nodes(p, pulsars, arrays.white(p) + red(p, pulsars, *draws) + more(p), frequency_hz) for p in pulsars]


@pytest.mark.parametrize("pulsar_term", ["steady", "none"])
@pytest.mark.parametrize(("snr", "frequency_hz"), [(0, FREQUENCY), (4, FREQUENCY), (3, 1.6e-9)])
@pytest.mark.slow
def test_fixed_noise(pulsar_term, snr, frequency_hz):
    """The last frequency is 1/2T, where the timing model takes most of one quadrature."""
    steady, strains = pulsar_term == "steady", STRAINS if frequency_hz == FREQUENCY else (-14.0, -12.0)
    pulsars, covariances = noisy(snr, steady, frequency_hz=frequency_hz)
    nodes = [noise_nodes(p, pulsars, c, frequency_hz) for p, c in zip(pulsars, covariances, strict=True)]
    model = {"red_components": COMPONENTS, "fixed": ("red_noise",)}
    values = arrays.red_values(pulsars, -13.8, 3.5)
    result = arrays.bayes(pulsars, frequency_hz, model, values, pulsar_term=pulsar_term, strain_prior=strains)
    check(result, monte_carlo.integral(pulsars, [nodes], strains, steady))


@pytest.mark.slow
def test_a_limit_that_blind_spots_set():
    """Two pulsars are sensitive, as near 1/yr, so the limit lies in a long tail of sources that hide from both."""
    pulsars = [p if i < 2 else replace(p, errors_s=1000 * p.errors_s) for i, p in enumerate(arrays.quiet(14))]
    covariances = [arrays.white(p) for p in pulsars]
    pulsars = arrays.with_source(pulsars, covariances, FREQUENCY, 0, True, seed=1)[0]
    nodes = [noise_nodes(p, pulsars, c, FREQUENCY) for p, c in zip(pulsars, covariances, strict=True)]
    reference = monte_carlo.integral(pulsars, [nodes], (-18, -11), True)
    for seed in range(6):
        check(arrays.bayes(pulsars, FREQUENCY, {"red_components": 0}, seed=seed), reference)


def test_the_maps():
    pulsars, covariances = noisy(3, steady=False, count=8)  # fewer have blind spots, which the reference rarely hits
    nodes = [noise_nodes(p, pulsars, c, FREQUENCY) for p, c in zip(pulsars, covariances, strict=True)]
    model, strains = {"red_components": COMPONENTS, "fixed": ("red_noise",)}, (-14.5, -13.0)
    values = arrays.red_values(pulsars, -13.8, 3.5)
    result = arrays.bayes(pulsars, FREQUENCY, model, values, pulsar_term="none", strain_prior=strains, nside=1)
    reference = monte_carlo.integral(pulsars, [nodes], strains, False)
    sine = np.sin(reference.theta)
    vectors = np.column_stack([sine * np.cos(reference.phi), sine * np.sin(reference.phi), np.cos(reference.theta)])
    pixel = pixels_of(vectors, 1)
    posterior = np.bincount(pixel, reference.ratios) / reference.ratios.sum()
    assert posterior.max() > 2 * posterior.min()
    np.testing.assert_allclose(result.sky_posterior[0], posterior, rtol=0.1)
    np.testing.assert_allclose(result.strain_limit_map[0], [reference.limit(pixel == i) for i in range(12)], rtol=0.08)


@pytest.mark.parametrize(("snr", "pulsar_term"), [(0, "steady"), (4, "steady"), (2.5, "none")])
@pytest.mark.slow
def test_marginalised_red_noise(snr, pulsar_term):
    steady = pulsar_term == "steady"
    pulsars, _ = noisy(snr, steady)
    options = {"priors": PRIORS, "strain_prior": STRAINS, "pulsar_term": pulsar_term}
    result = arrays.bayes(pulsars, FREQUENCY, {"red_components": COMPONENTS}, **options)
    check(result, monte_carlo.integral(pulsars, [over_red_prior(pulsars)], STRAINS, steady))


@pytest.mark.slow
def test_a_source_that_red_noise_partly_absorbs():
    frequency_hz = 5e-9
    pulsars, covariances = noisy(9, frequency_hz=frequency_hz, log10_amplitude=-15)
    result = arrays.bayes(pulsars, frequency_hz, {"red_components": COMPONENTS}, priors=PRIORS, strain_prior=STRAINS)
    nodes = over_red_prior(pulsars, frequency_hz)
    check(result, monte_carlo.integral(pulsars, [nodes], STRAINS, True))

    known = [noise_nodes(p, pulsars, c, frequency_hz) for p, c in zip(pulsars, covariances, strict=True)]
    nmfp = sum(special.softmax(log_likelihood) @ shares(p, q) for log_likelihood, p, q in nodes)
    assert nmfp < 0.5 * sum(shares(p, q)[0] for _, p, q in known)


@pytest.mark.parametrize("gamma", [13 / 3, None])
@pytest.mark.slow
def test_marginalised_common_noise(gamma):
    pulsars, _ = noisy(4)
    bounds = [COMMON_PRIOR[0], (gamma, gamma) if gamma else COMMON_PRIOR[1]]
    nodes = [
        over_red_prior(pulsars, more=lambda p, common=common: red(p, pulsars, *common), count=256, seed=seed)
        for seed, common in enumerate(prior_draws(bounds, 64 if gamma else 256, 1).T)
    ]
    model = {"red_components": COMPONENTS, "common_components": COMPONENTS, "common_gamma": gamma}
    result = arrays.bayes(pulsars, FREQUENCY, model, priors=PRIORS, strain_prior=STRAINS)
    check(result, monte_carlo.integral(pulsars, nodes, STRAINS, True))


@pytest.mark.parametrize("is_sampled", [False, True])
@pytest.mark.slow
def test_dm_noise(is_sampled):
    """A sampled DM process comes from draws of its exact posterior, and the reference integrates over its prior.

    Here DM noise and red noise are hard to tell apart, so the draws differ widely. The default 128 leave an error of
    0.07, which is flagged.
    """
    pulsars = arrays.quiet(epochs=16, radio_mhz=(800.0, 1400.0))

    def dm(pulsar, log10_amplitude=-13.6, gamma=2.5):
        return power_law(pulsar, pulsars, COMPONENTS, log10_amplitude, gamma, index=2)

    covariances = [arrays.white(p) + red(p, pulsars) + dm(p) for p in pulsars]
    pulsars = arrays.with_source(pulsars, covariances, FREQUENCY, 4, True, seed=2)[0]
    model = {"red_components": COMPONENTS, "dm_components": COMPONENTS, "dm_convention": "enterprise"}
    options = {"priors": PRIORS, "strain_prior": STRAINS}
    if is_sampled:
        draws, rng = prior_draws(RED_PRIOR + RED_PRIOR, 8192, 0), np.random.default_rng(0)
        covariances = (arrays.white(p) + red(p, pulsars, *draws[:2]) + dm(p, *draws[2:]) for p in pulsars)
        nodes = [noise_nodes(p, pulsars, c, FREQUENCY) for p, c in zip(pulsars, covariances, strict=True)]
        rows = np.hstack([draws.T[rng.choice(8192, 1600, p=special.softmax(own[0]))] for own in nodes])
        kinds = ("red_noise_log10_A", "red_noise_gamma", "dm_gp_log10_A", "dm_gp_gamma")
        chain = ptafp.Chain(tuple(f"{p.name}_{kind}" for p in pulsars for kind in kinds), rows)
        result = arrays.bayes(pulsars, FREQUENCY, model, chain=chain, max_draws=512, **options)
    else:
        nodes, values = over_red_prior(pulsars, more=dm), arrays.red_values(pulsars, -13.6, 2.5, "dm_gp")
        result = arrays.bayes(pulsars, FREQUENCY, model | {"fixed": ("dm_gp",)}, values, **options)
    check(result, monte_carlo.integral(pulsars, [nodes], STRAINS, True))
