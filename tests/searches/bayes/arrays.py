"""Small arrays with noise and sources drawn by the dense formulas."""

import numpy as np

import ptafp
from tests import builders, dense, monte_carlo

ERROR_S = 3e-7


def quiet(count=4, epochs=30, radio_mhz=(1400.0,), seed=0):
    """Pulsars of unequal spans with a spin fit, and no residuals yet."""
    pulsars = []
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        days = np.linspace(200 * (index % 3), 3650, epochs) + rng.uniform(-20, 20, epochs)
        toas = np.repeat(53000 + days, len(radio_mhz)) * 86400
        time, position = (toas - toas.mean()) / builders.YEAR, rng.standard_normal(3)
        errors = np.full(len(toas), ERROR_S * (1 + index % 4 / 3))
        design = np.column_stack([time**0, time, time**2])
        radio = np.tile(radio_mhz, epochs)
        pulsars.append(
            ptafp.Pulsar(f"P{index}", toas, 0 * toas, errors, radio, design, position / np.hypot.reduce(position))
        )
    return pulsars


def white(pulsar):
    return np.diag(pulsar.errors_s**2)[None]


def realise(pulsars, covariances, frequency_hz, amplitudes, rng):
    """Noise from (1, TOAs, TOAs) covariances, and a sinusoid with these (pulsars, 2) amplitudes as a strain."""
    residuals = [
        np.linalg.cholesky(covariance[0]) @ rng.standard_normal(len(pulsar.toas_s))
        + dense.waves(pulsar.toas_s - dense.interval(pulsars)[0], [frequency_hz]) @ b / (2 * np.pi * frequency_hz)
        for pulsar, covariance, b in zip(pulsars, covariances, amplitudes, strict=True)
    ]
    return builders.with_residuals(pulsars, residuals)


def source(pulsars, steady, rng):
    """A random source at h₀ = 1: its (pulsars, 2) amplitudes, and its θ and φ."""
    earth, theta, phi = monte_carlo.random_sources(np.array([pulsar.position for pulsar in pulsars]), 1, rng)
    pulsar_term = monte_carlo.delayed(earth[0], rng.uniform(0, 2 * np.pi, len(pulsars)))
    return earth[0] - steady * pulsar_term, theta[0], phi[0]


def snr(pulsars, covariances, frequency_hz, amplitudes):
    information = [
        monte_carlo.noise_nodes(p, pulsars, c, frequency_hz)[2][0] for p, c in zip(pulsars, covariances, strict=True)
    ]
    return np.sqrt(np.einsum("ai,aij,aj", amplitudes, np.array(information), amplitudes))


def with_source(pulsars, covariances, frequency_hz, wanted_snr, steady, seed):
    """The noisy pulsars, and the source's strain, θ and φ."""
    rng = np.random.default_rng(seed)
    amplitudes, theta, phi = source(pulsars, steady, rng)
    strain = wanted_snr / snr(pulsars, covariances, frequency_hz, amplitudes)
    return realise(pulsars, covariances, frequency_hz, strain * amplitudes, rng), strain, theta, phi


def red_values(pulsars, log10_amplitude, gamma, kind="red_noise"):
    values = {f"{pulsar.name}_{kind}_log10_A": log10_amplitude for pulsar in pulsars}
    return values | {f"{pulsar.name}_{kind}_gamma": gamma for pulsar in pulsars}


def bayes(pulsars, frequency_hz, model, values=None, chain=None, seed=0, **options):
    model = ptafp.ModelOptions(unit_efac=True, **model)
    frequencies = np.atleast_1d(frequency_hz)
    search = ptafp.prepare(
        pulsars, values or (), model, frequencies=frequencies, chain=chain, seed=seed, fits_noise=True
    )
    return ptafp.bayes_factors(search, **{"scrambles": 0, "pulsar_term": "steady", "background": False} | options)
