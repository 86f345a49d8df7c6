"""Roughly where the common process's posterior peaks. The lattice spreads from there, so an error only costs time.

In a basis that suits power laws, each pulsar's covariance is nearly diagonal at all amplitudes of its own noise and of
the common process. With the diagonal alone, ln L = −½ Σ (z² / K + ln K).
"""

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.nodes import log_sum
from ptafp.inference.grids.pulsar_noise import OwnNoise, own_noises
from ptafp.inference.grids.targets import NoisePrior, Targets
from ptafp.noise.processes import COMMON, Process

_GAMMA = 13 / 3  # of the common process, or the nearest that its prior allows
_STEP = 0.1  # in its log10 A
_SLOPES = 3  # of each pulsar's red noise
_REALISATIONS = 10
_ABSENT = np.array([-200.0, 0.0])  # the log10 A and γ of a process that adds nothing


def _log_likelihoods(noise: OwnNoise, process: Process, residuals: Array, gamma: float, squares: Array) -> Array:
    """At these values of the common process's A², averaged over the pulsar's red noise and summed over realisations."""
    array, values = noise.prior.array, noise.draws[0].copy()
    values[noise.prior.columns(process)] = 0, gamma
    modes = array.pulsars[noise.index].basis * np.sqrt(array.spectra.of_process(noise.index, process, values).repeat(2))
    white = noise.whitened(noise.draws[0], _ABSENT, np.hstack([residuals, modes]))
    residuals, modes = np.hsplit(np.vstack([white.reached, white.beyond]), [residuals.shape[1]])
    common = modes @ modes.T
    own = np.pad(white.covariances, [(0, 0), (0, len(white.beyond)), (0, len(white.beyond))])
    typical = own[len(own) // 2]
    basis = np.linalg.eigh(common / (np.trace(common) or 1) + typical / (np.trace(typical) or 1))[1]

    power = (basis.T @ residuals) ** 2
    of_common = 1 + squares[:, None] * ((basis.T @ modes) ** 2).sum(axis=1)
    log_priors, of_own = [], []
    for slope, variances in enumerate(np.maximum((own @ basis * basis).sum(axis=1), 0)):
        log_prior, own_squares = noise.amplitudes(slope, float((variances @ (1 + power)).max()))
        log_priors.append(log_prior)
        of_own.append(own_squares[:, None] * variances)
    diagonals = of_common.astype(np.float32)[:, None] + np.vstack(of_own).astype(np.float32)
    log_weights = np.concatenate(log_priors) - np.log(diagonals).sum(axis=-1, dtype=float) / 2
    return log_sum(log_weights[:, None] - (1 / diagonals @ power).mT / 2).sum(axis=1)


def rough_peak(prior: NoisePrior, targets: Targets) -> Array:
    """Values of the common process near the peak of its posterior without a source."""
    process = prior.process(0, COMMON)
    if process is None:
        return np.zeros(0)
    if not set(process.parameters) & set(prior.integrated):
        return prior.draws[0, prior.columns(process)]
    (low, high), slopes = prior.bounds[prior.columns(process)]
    gamma, tried = np.clip(_GAMMA, *slopes), np.linspace(low, high, int((high - low) / _STEP) + 1)
    arrays = [targets.arrays[i] for i in np.unique(targets.realisation)[:_REALISATIONS]]
    total = np.zeros(len(tried))
    for noise in own_noises(prior, _SLOPES):
        residuals = np.column_stack([array.pulsars[noise.index].residual for array in arrays])
        total += _log_likelihoods(noise, process, residuals, gamma, 100**tried)
    return np.array([tried[total.argmax()], gamma])
