"""A power law's likelihood over its whole prior, with all else held: for a start, an interval and the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Marginal
from ptafp.inference.fitting.objective import Objective
from ptafp.noise.processes import Process

_AMPLITUDE_STEP = 0.02
COARSE_GAMMA, FINE_GAMMA = 0.5, 0.1  # the steps for a start, and for an interval or the evidence


@dataclass(frozen=True)
class Surface:
    """ln L, less that without the process, on a grid."""

    axes: tuple[Array, Array]  # log10 A and γ
    gain: Array  # (amplitudes, gammas)
    current: float  # at the point at which it was made

    @property
    def best(self) -> tuple[float, float]:
        row, column = np.unravel_index(self.gain.argmax(), self.gain.shape)
        return self.axes[0][row], self.axes[1][column]

    @property
    def top(self) -> float:
        return max(float(self.gain.max()), self.current)

    def interval(self, axis: int, drop: float) -> tuple[float, float]:
        """The range of one parameter in which the other can keep ln L within `drop` of the top."""
        nodes, profile = self.axes[axis], self.gain.max(axis=1 - axis)
        fine = np.linspace(nodes[0], nodes[-1], 20 * len(nodes))
        # The root of the depth is linear on each side of a Gaussian peak.
        depth = np.interp(fine, nodes, np.sqrt(self.top - profile))
        inside = fine[depth <= max(np.sqrt(drop), depth.min())]
        return inside[0], inside[-1]

    @property
    def log_occam_factor(self) -> float:
        """The prior's mean of the likelihood, over the likelihood at the current point."""
        return float(special.logsumexp(self.gain) - np.log(self.gain.size) - self.current)


def surface(objective: Objective, x: Array, at: Marginal, process: Process, gamma_step: float) -> Surface:
    """One eigendecomposition for each γ serves every amplitude."""
    columns = objective.columns_of(process)
    low, high = objective.low[columns], objective.high[columns]
    amplitudes, gammas = (
        np.linspace(low[i], high[i], int(np.ceil((high[i] - low[i]) / step)) + 1)
        for i, step in enumerate((_AMPLITUDE_STEP, gamma_step))
    )
    place = objective.modes.places[objective.terms.processes.index(process)]
    gram, projection = at.mode_products(objective.variances(x, but=process), place)

    def gains(log10_amplitudes: Array, gamma: float) -> Array:
        root = np.repeat(np.sqrt(process.variances(0.0, gamma)), 2)
        values, vectors = linalg.eigh(gram * root * root[:, None], check_finite=False, driver="evd")
        felt = values > 1e-15 * values[-1]  # the others are rounding
        overlaps, power = ((root * projection) @ vectors)[felt], 10.0 ** (2 * log10_amplitudes[:, None])
        loudness = power * values[felt]
        return np.array((power * overlaps**2 / (1 + loudness) - np.log1p(loudness)).sum(axis=1) / 2)

    current = gains(x[columns[:1]], x[columns[1]])[0]
    return Surface((amplitudes, gammas), np.column_stack([gains(amplitudes, gamma) for gamma in gammas]), current)
