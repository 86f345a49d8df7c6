"""The interface of a waveform, and many sources of one waveform at once. docs/waveforms.md has the equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.signals.conventions import axial_responses, responses


@dataclass(frozen=True)
class Waveform:
    """How a binary's wave changes with time. ptafp adds its strain, its orientation, and the pulsars' responses.

    Every binary has `frequency_hz` and `chirp_mass_msun` at its epoch. Each function gets the waveform's further
    parameters by name. All values come as columns, (sources, 1).

    Args:
        name: What results and messages call it.
        waves: `waves(time_s, frequency_hz, chirp_mass_msun, **parameters)` gives C and S, each (sources, times), at
            times (sources, times) from the epoch. For a binary that does not evolve they are cos 2πft and sin 2πft.
            Pulsar terms lie thousands of years before the epoch.
        highest_hz: `highest_hz(frequency_hz, elapsed, **parameters)` gives the highest frequency in the waves, once
            the share `elapsed` of the time from the epoch to the merger has passed. A fit refuses one that is too low.
        priors: The further parameters, each with the bounds of its uniform prior. Equal bounds fix one.
        merger_rate: `merger_rate(frequency_hz, chirp_mass_msun, **parameters)` gives 1 / the time from the epoch to
            the merger, in 1/s. None if it never merges.
        periodic: The parameters whose prior is one whole period, such as an angle's.
        axial: Whether `waves` gives a third wave Z, the part that is symmetric about the orbit's axis. An eccentric
            orbit has one.

    Example:
        def burst(time_s, frequency_hz, chirp_mass_msun, width_s):
            envelope = np.exp(-((time_s / width_s) ** 2))
            phase = 2 * np.pi * frequency_hz * time_s
            return envelope * np.cos(phase), envelope * np.sin(phase)

        def highest_hz(frequency_hz, elapsed, width_s):
            return frequency_hz + 1 / width_s

        Waveform("burst", burst, highest_hz, priors={"width_s": (5e7, 3e8)})
    """

    name: str
    waves: Callable[..., Any]
    highest_hz: Callable[..., Any]
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    merger_rate: Callable[..., Any] | None = None
    periodic: tuple[str, ...] = ()
    axial: bool = False

    def __post_init__(self) -> None:
        for name, bounds in self.priors.items():
            if name in _RESERVED:
                raise InputError(f"The waveform '{self.name}' cannot call a parameter {name}. Choose another name.")
            if np.shape(bounds) != (2,) or not -np.inf < bounds[0] <= bounds[1] < np.inf:
                raise InputError(f"The prior of {name} must be two finite bounds, the lower one first.")
        if not set(self.periodic) <= set(self.priors):
            raise InputError(f"The waveform '{self.name}' has a periodic parameter without a prior. Give it one.")


# The arguments of a waveform's functions, and the rows that every fitted source has.
_RESERVED = {
    *("time_s", "elapsed", "frequency_hz", "chirp_mass_msun", "log10_chirp_mass", "log10_strain", "log10_distance_mpc"),
    *("ra_deg", "dec_deg", "cos_inclination", "polarisation", "phase"),
}


@dataclass(frozen=True)
class Sources:
    """Many sources of one waveform. Each array is (sources,), and `conventions` defines the angles."""

    waveform: Waveform
    frequency_hz: Array  # of the wave, at the epoch
    chirp_mass_msun: Array
    theta: Array
    phi: Array
    strain: Array
    cos_inclination: Array
    polarisation: Array
    wave_phase: Array
    parameters: Mapping[str, Array]  # the waveform's further ones

    def _call(self, function: Callable[..., Any], *arguments: Array) -> Array:
        """One of the waveform's functions, with these arguments and the further parameters as columns."""
        further = {name: values[:, None] for name, values in self.parameters.items()}
        return np.asarray(function(*(each.reshape(len(each), -1) for each in arguments), **further))

    @property
    def merger_rate(self) -> Array:
        """(sources,): 1 / the time from the epoch to the merger, in 1/s."""
        rate = self.waveform.merger_rate
        rates = self._call(rate, self.frequency_hz, self.chirp_mass_msun).ravel() if rate else 0.0
        return np.zeros(len(self.frequency_hz)) + rates

    def highest_hz(self, elapsed: Array) -> Array:
        """(sources,): the highest frequency in the waves, once this share of the time to merger has passed."""
        return self._call(self.waveform.highest_hz, self.frequency_hz, elapsed).ravel()

    def waves(self, time_s: Array, lags_s: Array) -> Array:
        """C, S and any Z, as (2 or 3, sources, terms, times), at these times from the epoch less each term's lag.

        `time_s` is (times,) and `lags_s` is (sources, terms). The Earth term's lag is 0.
        """
        emitted_s = (time_s - lags_s[..., None]).reshape(len(lags_s), -1)
        waves = self._call(self.waveform.waves, emitted_s, self.frequency_hz, self.chirp_mass_msun)
        expected = (3 if self.waveform.axial else 2, *emitted_s.shape)
        if waves.shape != expected or waves.dtype != float:
            raise InputError(
                f"The waveform '{self.waveform.name}' gave {waves.dtype} of shape {waves.shape}. It must give "
                f"{expected[0]} arrays of floats, each with the shape of time_s, {emitted_s.shape}."
            )
        return waves.reshape(len(waves), *lags_s.shape, len(time_s))

    def amplitudes_s(self, positions: Array) -> Array:
        """(2 or 3, sources, pulsars): the coefficients of C, S and any Z in each pulsar's Earth term, in seconds."""
        angles = self.theta, self.phi, self.cos_inclination, self.polarisation
        response = responses(positions, *angles, self.wave_phase)
        axial = [axial_responses(positions, *angles)] if self.waveform.axial else []
        size_s = self.strain / (2 * np.pi * self.frequency_hz)
        return np.array([response.imag, response.real, *axial]) * size_s[:, None]
