"""What is injected, and the noise model that describes it exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ptafp.calibration.simulation.table import ArrayRow
from ptafp.common.errors import InputError
from ptafp.common.pulsar import Pulsar, array_interval
from ptafp.common.units import DAY_S, Array
from ptafp.likelihood.covariance import chi_squared
from ptafp.noise.model import NoiseModel, build_model
from ptafp.noise.options import ModelOptions
from ptafp.reduction.reducer import reduce_array
from ptafp.signals.binaries import Binary
from ptafp.signals.circular import merger_rate


@dataclass(frozen=True)
class SimulatedSource:
    """A circular binary, as a config gives it. Its epoch is the array's first TOA, and its angles are in radians."""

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

    def check_survives(self, span_s: float) -> None:
        if self.evolve and merger_rate(self.frequency_hz, self.chirp_mass_msun) * span_s >= 1:
            raise InputError("The source merges within the data. Lower its chirp mass or its frequency.")


@dataclass(frozen=True)
class Scenario:
    """White noise is always injected."""

    red_noise: bool = False
    common: str | None = None  # "uncorrelated" or "hellings_downs"
    common_log10_A: float = -14.699
    common_gamma: float = 4.333
    components: int = 150
    source: SimulatedSource | None = None

    def noise_values(self, rows: Sequence[ArrayRow]) -> dict[str, float]:
        values = {"gw_log10_A": self.common_log10_A, "gw_gamma": self.common_gamma} if self.common else {}
        for row in rows if self.red_noise else ():
            values[f"{row.pulsar}_red_noise_log10_A"] = row.red_noise_log10_A
            values[f"{row.pulsar}_red_noise_gamma"] = row.red_noise_gamma
        return values

    def noise_model(self, rows: Sequence[ArrayRow], pulsars: Sequence[Pulsar]) -> NoiseModel:
        """The injected noise, but for any correlations between pulsars."""
        options = ModelOptions(
            red_components=self.components if self.red_noise else 0,
            common_components=self.components if self.common else 0,
            unit_efac=True,
        )
        values = self.noise_values(rows)
        return build_model(pulsars, [values] if values else [], options)


class Engine(Protocol):
    rows: Sequence[ArrayRow]
    pulsars: list[Pulsar]  # without noise

    def realise(self, scenario: Scenario, distance_mpc: float | None, seed: int) -> list[Array]:
        """Each pulsar's residuals in seconds, with any source at this distance."""

    def files(self) -> dict[str, str]:
        """The names and contents of the last realisation's par and tim files, if the engine makes any."""


def source_residuals(
    source: SimulatedSource, rows: Sequence[ArrayRow], pulsars: Sequence[Pulsar], distance_mpc: float
) -> list[Array]:
    """Each pulsar's residuals in seconds, from the source at this distance."""
    binary = Binary(
        frequency_hz=source.frequency_hz,
        chirp_mass_msun=source.chirp_mass_msun,
        ra_deg=np.degrees(source.phi) % 360,
        dec_deg=max(90 - np.degrees(source.theta), -90),  # a config may round π up
        epoch_mjd=array_interval(pulsars)[0] / DAY_S,
        distance_mpc=distance_mpc,
        inclination=source.inclination,
        polarisation=source.polarisation,
        phase=source.phase,
        pulsar_distances_kpc={pulsar.name: row.distance_kpc for row, pulsar in zip(rows, pulsars, strict=True)},
        pulsar_term=source.pulsar_term,
        evolve=source.evolve,
    )
    return [binary.residuals_s(pulsar) for pulsar in pulsars]


def source_truth(scenario: Scenario, rows: Sequence[ArrayRow], pulsars: Sequence[Pulsar]) -> dict[str, float]:
    """The source's distance and its S/N = √Σ(s|s) under the injected noise. Empty without a source."""
    source = scenario.source
    if source is None:
        return {}
    signals = source_residuals(source, rows, pulsars, 1e3)
    noiseless = [replace(pulsar, residuals_s=signal) for pulsar, signal in zip(pulsars, signals, strict=True)]
    array = reduce_array(noiseless, scenario.noise_model(rows, pulsars), np.zeros(0))
    values = np.array([array.model.given[name] for name in array.model.parameters])
    power = sum(chi_squared(p, array.spectra.of_pulsar(i, values)) for i, p in enumerate(array.pulsars))
    snr_at_1_mpc = 1e3 * float(np.sqrt(power))
    if not snr_at_1_mpc > 0:
        raise InputError("No pulsar responds to the source. Move it, or add pulsars.")
    distance_mpc = snr_at_1_mpc / source.snr if source.snr else float(source.distance_mpc or 0)
    truth = {"distance_mpc": distance_mpc, "snr": snr_at_1_mpc / distance_mpc}
    return truth | ({"snr_at_given_distance": snr_at_1_mpc / source.distance_mpc} if source.distance_mpc else {})
