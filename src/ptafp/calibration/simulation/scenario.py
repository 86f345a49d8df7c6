"""What is injected, and the noise model that describes it exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np

from ptafp.calibration.simulation.table import ArrayRow
from ptafp.common.errors import InputError
from ptafp.common.limits import MAX_COMPONENTS
from ptafp.common.options import REQUIRED, Options, option
from ptafp.common.pulsar import Pulsar, array_interval
from ptafp.common.units import DAY_S, Array
from ptafp.likelihood.covariance import chi_squared
from ptafp.noise.model import NoiseModel, build_model
from ptafp.noise.options import ModelOptions
from ptafp.reduction.reducer import reduce_array
from ptafp.signals.binaries import Binary
from ptafp.signals.circular import merger_rate

HERTZ: dict[str, Any] = {"ge": 1e-12, "le": 1e-4}
_POLAR: dict[str, Any] = {"ge": 0, "le": 3.1416}
_ANGLE: dict[str, Any] = {"ge": -6.2832, "le": 6.2832}


@dataclass(frozen=True)
class SimulatedSource(Options):
    """A circular binary. Its epoch is the array's first TOA."""

    frequency_hz: float = option(REQUIRED, "The wave's frequency at the array's first TOA.", **HERTZ)
    chirp_mass_msun: float = option(1e9, "In solar masses.", ge=1e5, le=1e12)
    theta: float = option(0.0, "π/2 − declination, in radians.", **_POLAR)
    phi: float = option(0.0, "Right ascension, in radians.", **_ANGLE)
    inclination: float = option(0.0, "In radians.", **_POLAR)
    polarisation: float = option(0.0, "In radians.", **_ANGLE)
    phase: float = option(0.0, "The orbital phase Φ₀, in radians.", **_ANGLE)
    distance_mpc: float | None = option(
        None, "Luminosity distance. With `snr` too, the S/N here is only reported.", gt=0
    )
    snr: float | None = option(None, "S/N under the injected noise. Where given, it sets the distance.", gt=0)
    pulsar_term: bool = option(True, "Inject the pulsar terms.")
    evolve: bool = option(True, "Let the frequency rise.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.distance_mpc is None and self.snr is None:
            raise InputError("A source needs distance_mpc or snr. Give one.")

    def check_survives(self, span_s: float) -> None:
        if self.evolve and merger_rate(self.frequency_hz, self.chirp_mass_msun) * span_s >= 1:
            raise InputError("The source merges within the data. Lower its chirp mass or its frequency.")


@dataclass(frozen=True)
class Scenario(Options):
    """White noise is always injected."""

    red_noise: bool = option(False, "Inject the table's intrinsic red noise.")
    common: Literal["uncorrelated", "hellings_downs"] | None = option(None, "Inject a common process.")
    common_log10_A: float = option(-14.699, "Its amplitude.", ge=-30, le=-6)
    common_gamma: float = option(4.333, "Its spectral index.", ge=0, le=12)
    components: int = option(150, "Fourier components of all injected red noise.", ge=1, le=MAX_COMPONENTS)
    source: SimulatedSource | None = option(None, "A binary.")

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
