"""Pulsars whose residuals are drawn from a dense covariance."""

from dataclasses import replace

import numpy as np

from ptafp.common.pulsar import WidebandDM
from tests import builders, dense

RED = replace(builders.MODEL, red_components=10, common_components=0)


def drawn(pulsar, values, seed, extra=0):
    """`extra` is a covariance to add to that of the white and red noise."""
    matrix = dense.covariance(pulsar, [pulsar], values, RED) + extra
    noise = np.linalg.cholesky(matrix) @ np.random.default_rng([seed, 7]).standard_normal(len(matrix))
    return replace(pulsar, residuals_s=noise)


def truth(pulsar, log10_amplitude=-13.0, gamma=3.0):
    values = builders.noise([pulsar], log10_amplitude, gamma, common=False)
    return {key.replace("tnequad", "t2equad"): value for key, value in values.items()}


def chromatic_covariance(pulsar, log10_amplitude, index, components=10):
    values = {"x_log10_A": log10_amplitude, "x_gamma": 2.0}
    factor = dense.red_factor(pulsar.toas_s, values, "x", components, pulsar.span_s)
    factor *= (1400 / pulsar.radio_mhz[:, None]) ** index
    return factor @ factor.T


def wideband(pulsar, seed, dm_efac, dm_equad):
    rng = np.random.default_rng([seed, 8])
    errors = rng.uniform(0.3e-4, 3e-4, len(pulsar.toas_s))
    design = np.zeros(pulsar.design_matrix.shape)
    design[:, -1] = 2.41e-4  # the last timing column is a delay of 1 s at 1 MHz
    residuals = dm_efac * np.hypot(errors, dm_equad) * rng.standard_normal(len(errors))
    return replace(pulsar, dm=WidebandDM(residuals, errors, design))
