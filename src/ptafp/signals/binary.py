# TRANSITIONAL: replaced by signals.binaries.Binary and calibration.simulation.scenario.SimulatedSource

from dataclasses import dataclass

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.sky import antenna_patterns, direction
from ptafp.common.units import KPC_S, MPC_S, SOLAR_MASS_S, Array
from ptafp.signals.orbits import chirp_rate


@dataclass(frozen=True)
class Binary:
    """A source. Its frequency and phase hold at the array's first TOA; angles are in radians."""

    frequency_hz: float  # of the wave: twice the orbit's
    chirp_mass_msun: float = 1e9
    theta: float = 0.0  # π/2 − declination
    phi: float = 0.0  # right ascension
    inclination: float = 0.0
    polarisation: float = 0.0
    phase: float = 0.0  # Φ₀, of the orbit
    distance_mpc: float | None = None
    snr: float | None = None  # where given, it sets the distance
    pulsar_term: bool = True
    evolve: bool = True

    def __post_init__(self) -> None:
        if self.distance_mpc is None and self.snr is None:
            raise InputError("A source needs distance_mpc or snr. Give one.")

    @property
    def chirp_rate(self) -> float:
        """1 / the time to merger, in 1/s. ω(t) = ω₀ (1 − rate × t)^(−3/8)."""
        return float(chirp_rate(self.frequency_hz, self.chirp_mass_msun)) if self.evolve else 0.0

    def check_survives(self, span_s: float) -> None:
        if self.chirp_rate * span_s >= 1:
            raise InputError("The source merges within the data. Lower its chirp mass or its frequency.")

    def _orbit(self, time_s: Array) -> tuple[Array, Array]:
        """ω(t) and Φ(t), written so that a slow chirp loses no digits."""
        omega, rate = np.pi * self.frequency_hz, self.chirp_rate
        if not rate:
            return np.full_like(time_s, omega), omega * time_s
        log_left = np.log1p(-rate * time_s)
        return omega * np.exp(-3 / 8 * log_left), -8 / 5 * omega / rate * np.expm1(5 / 8 * log_left)

    def _polarisations(self, time_s: Array, distance_mpc: float) -> Array:
        omega, phase = self._orbit(time_s)
        size = (self.chirp_mass_msun * SOLAR_MASS_S) ** (5 / 3) / (distance_mpc * MPC_S * omega ** (1 / 3))
        cosine = np.cos(self.inclination)
        first = -np.sin(2 * (phase - self.phase)) * (1 + cosine**2)
        second = 2 * np.cos(2 * (phase - self.phase)) * cosine
        c, s = np.cos(2 * self.polarisation), np.sin(2 * self.polarisation)
        return size * np.array([first * c - second * s, first * s + second * c])

    def residuals_s(self, time_s: Array, position: Array, pulsar_kpc: float, distance_mpc: float) -> Array:
        """The pulsar term less the Earth term, at times from the array's first TOA."""
        change = -self._polarisations(time_s, distance_mpc)
        if self.pulsar_term:
            lag_s = pulsar_kpc * KPC_S * (1 - direction(self.theta, self.phi) @ position)
            change += self._polarisations(time_s - lag_s, distance_mpc)
        plus, cross = antenna_patterns(position[None], self.theta, self.phi)
        return plus * change[0] + cross * change[1]
