"""A small array whose noise and source come from the priors, and the paper's waveform written out anew."""

from dataclasses import replace

import numpy as np

import ptafp
from tests import builders, dense

SUN_S, KPC_S = 4.925490947641267e-6, 1.02927125e11
MODEL = ptafp.ModelOptions(red_components=5, common_components=3, common_gamma=13 / 3, unit_efac=True)
PRIORS = {"red_noise_log10_A": (-15.5, -13.3), "red_noise_gamma": (2.0, 5.0), "gw_log10_A": (-15.5, -14.0)}
WIDTH = 0.2  # of each distance's logarithm


def quiet(count=5, epochs=40):
    """Pulsars of 300 ns, with a spin fit, and no residuals yet."""
    pulsars = []
    for one in builders.array(count, epochs=epochs, channels=1):
        spin = one.design_matrix.toarray()[:, :3]
        pulsars.append(
            ptafp.Pulsar(
                one.name, one.toas_s, np.zeros(epochs), np.full(epochs, 3e-7), one.radio_mhz, spin, one.position
            )
        )
    return pulsars


def median_kpc(pulsars):
    return 0.5 + 0.3 * np.arange(len(pulsars))


def write_distances(path, pulsars):
    rows = [f"{p.name},{kpc},{WIDTH * kpc}" for p, kpc in zip(pulsars, median_kpc(pulsars), strict=True)]
    path.write_text("\n".join(["pulsar,distance_kpc,error_kpc", *rows]))
    return path


def strain(distance_mpc, frequency_hz, mass):
    return 2 * (mass * SUN_S) ** (5 / 3) * (np.pi * frequency_hz) ** (2 / 3) / (distance_mpc * 1e3 * KPC_S)


def waveform(source, time_s, position, kpc, pulsar_phase=None):
    """The paper's equations 2 to 12. The source's values may be columns. Time counts from its epoch."""
    omega0, mass = np.pi * source["frequency_hz"], 10 ** source["log10_chirp_mass"] * SUN_S
    theta, phi = np.radians(90 - source["dec_deg"]), np.radians(source["ra_deg"])
    cosine, psi = source["cos_inclination"], source["polarisation"]
    x, y, z = position
    m = -np.sin(phi) * x + np.cos(phi) * y
    n = -np.cos(theta) * (np.cos(phi) * x + np.sin(phi) * y) + np.sin(theta) * z
    below = 1 - np.sin(theta) * (np.cos(phi) * x + np.sin(phi) * y) - np.cos(theta) * z
    rate = 256 / 5 * mass ** (5 / 3) * omega0 ** (8 / 3)

    def term(time, extra=0.0):
        left = np.log1p(-rate * time)
        phase = -8 / 5 * omega0 / rate * np.expm1(5 / 8 * left) - source["phase"] + extra
        size = 10 ** source["log10_strain"] / (2 * omega0) * np.exp(left / 8)
        first, second = -np.sin(2 * phase) * (1 + cosine**2), 2 * np.cos(2 * phase) * cosine
        plus = first * np.cos(2 * psi) - second * np.sin(2 * psi)
        cross = first * np.sin(2 * psi) + second * np.cos(2 * psi)
        return size * ((m**2 - n**2) / 2 * plus + m * n * cross) / below

    return term(time_s - kpc * KPC_S * below, 0.0 if pulsar_phase is None else pulsar_phase) - term(time_s)


def random_sources(rng, frequency_range, mass_prior, strain_prior, size=None):
    return {
        "frequency_hz": np.exp(rng.uniform(*np.log(frequency_range), size)),
        "log10_strain": rng.uniform(*strain_prior, size),
        "log10_chirp_mass": rng.uniform(*mass_prior, size),
        "ra_deg": rng.uniform(0, 360, size),
        "dec_deg": np.degrees(np.arcsin(rng.uniform(-1, 1, size))),
        "cos_inclination": rng.uniform(-1, 1, size),
        "polarisation": rng.uniform(0, np.pi, size),
        "phase": rng.uniform(0, np.pi, size),
    }


def random_noise(rng, pulsars, priors=PRIORS):
    values = {f"{p.name}_{name}": rng.uniform(*priors[name]) for p in pulsars for name in priors if "red" in name}
    values |= {f"{p.name}__efac": 1.0 for p in pulsars}
    return values | {"gw_log10_A": rng.uniform(*priors["gw_log10_A"]), "gw_gamma": 13 / 3}


def observed(pulsars, values, source, rng, model=MODEL, epoch=0.0):
    """With this noise and this source, whose epoch is this share of the span after the first TOA."""
    (origin, span), found = dense.interval(pulsars), []
    for pulsar, kpc in zip(pulsars, median_kpc(pulsars), strict=True):
        red = dense.red_factors(pulsar, pulsars, values, model)
        residuals = pulsar.errors_s * rng.standard_normal(len(red)) + red @ rng.standard_normal(red.shape[1])
        if source:
            own_kpc = kpc * np.exp(WIDTH * rng.standard_normal())
            residuals += waveform(source, pulsar.toas_s - origin - epoch * span, pulsar.position, own_kpc)
        found.append(replace(pulsar, residuals_s=residuals))
    return found
