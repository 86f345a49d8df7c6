"""Chains of spectra that have no grid, against importance sampling of the dense likelihood."""

from dataclasses import replace

import numpy as np
import pytest

import ptafp
from ptafp.inference.convergence import effective_sizes
from ptafp.inference.sampling.routes import ReducedRoute
from ptafp.noise.model import build_model
from ptafp.reduction.reducer import reduce_array
from tests import builders, dense
from tests.inference.sampling.chains import sampled

PULSARS = builders.array(2, epochs=16, channels=1)
WHITE = {key: value for key, value in builders.noise(PULSARS, common=False).items() if "red_noise" not in key}
PRIORS = {f"{kind}_log10_rho": (-8, -5) for kind in ("red_noise", "gw")}
PRIORS |= {f"{kind}_log10_A": (-15, -12) for kind in ("red_noise", "gw")}
SPAN = dense.interval(PULSARS)[1]
FREQUENCIES = np.arange(1, 4) / SPAN


def variances(points, prefix):
    if f"{prefix}_log10_rho_0" in points:
        return np.column_stack([10 ** (2 * points[f"{prefix}_log10_rho_{i}"]) for i in range(3)])
    own = {name.removeprefix(f"{prefix}_"): values[:, None] for name, values in points.items()}
    strain = 10 ** own["log10_A"] * (FREQUENCIES * dense.YEAR) ** ((3 - own["gamma"]) / 2)
    if f"{prefix}_kappa" in points:
        bend = 1 + (FREQUENCIES / 10 ** own["log10_fb"]) ** (1 / own["kappa"])
        strain = strain * bend ** (own["kappa"] * (own["gamma"] - own["delta"]) / 2)
    return strain**2 / (12 * np.pi**2 * FREQUENCIES**3 * SPAN)


def log_likelihoods(points):
    total = 0
    for pulsar in PULSARS:
        basis = dense.waves(pulsar.toas_s, FREQUENCIES)
        weighted = basis.T @ dense.precision(dense.white_covariance(pulsar, WHITE), pulsar.design_matrix.toarray())
        root = np.sqrt(variances(points, "gw") + variances(points, f"{pulsar.name}_red_noise")).repeat(2, axis=1)
        matrix = np.eye(6) + root[:, :, None] * (weighted @ basis) * root[:, None]
        vector = root * (weighted @ pulsar.residuals_s)
        explained = (np.linalg.solve(matrix, vector[..., None])[..., 0] * vector).sum(axis=1)
        total += (explained - np.linalg.slogdet(matrix)[1]) / 2
    return total


@pytest.mark.parametrize(
    "spectra",
    [
        pytest.param({"red_noise": "free_spectrum", "gw": "broken_powerlaw"}, marks=pytest.mark.slow),
        {"gw": "free_spectrum"},
        pytest.param({"red_noise": "broken_powerlaw"}, marks=pytest.mark.slow),
    ],
)
def test_marginals_match_importance_sampling(spectra, tmp_path):
    model = build_model(
        PULSARS, [WHITE], replace(builders.MODEL, red_components=3, common_components=3, spectra=spectra)
    )
    bounds = ptafp.SamplerOptions(priors=PRIORS).bounds(model.red)
    samples = sampled(ReducedRoute(reduce_array(PULSARS, model, np.zeros(0)), bounds), tmp_path, 0, 12)
    draws = np.random.default_rng(0).uniform(*bounds.T, (200_000, len(bounds)))
    weights = log_likelihoods(dict(zip(model.red.parameters, draws.T, strict=True)))
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    levels = np.linspace(0.1, 0.9, 9)
    below = np.array([weights @ (draws < edges) for edges in np.quantile(samples, levels, axis=0)])
    sizes = 1 / (1 / effective_sizes(samples) + weights @ weights)
    assert sizes.min() > 100
    assert (np.abs(below - levels[:, None]) * np.sqrt(sizes)).max() < 2  # Kolmogorov's 1% level for 15 parameters
    prior = np.array([(draws < edges).mean(axis=0) for edges in np.quantile(samples, levels, axis=0)])
    assert (np.abs(prior - levels[:, None]) * np.sqrt(sizes)).max() > 4  # so the likelihood matters
