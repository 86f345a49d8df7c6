"""Power-law Gaussian processes on a Fourier basis, in enterprise's convention."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.memory import row_blocks
from ptafp.common.store import storable
from ptafp.common.units import DISPERSION_S, REFERENCE_MHZ, YEAR_S, Array

COMMON = "gw"
COMMON_SPELLINGS = r"gw|gwb|crn|curn|gw_crn|gw_curn"
# TempoNest quotes a DM amplitude in DM units and without the 12π² of the power law.
TEMPONEST_SCALE = float(np.sqrt(12) * np.pi * DISPERSION_S / REFERENCE_MHZ**2)


@dataclass(frozen=True)
class Kind:
    """A kind of intrinsic process."""

    spellings: str  # a regular expression for its name in noise dictionaries
    option: str  # the ModelOptions field with its default number of components
    index: float | None  # the delay goes as (1400 MHz / ν)^index; None if the user has to say


KINDS = {
    "red_noise": Kind(r"red_noise|rednoise|red|rn", "red_components", 0.0),
    "dm_gp": Kind(r"dm_gp|dm_noise|dm", "dm_components", 2.0),
    "chrom_gp": Kind(r"chrom_gp|chromatic_gp|chrom|cn_(?P<index>[\d.]+)_gp", "chromatic_components", None),
}


@storable
@dataclass(frozen=True)
class Process:
    """One power law in one pulsar, with the parameters `<prefix>_log10_A` and `<prefix>_gamma`."""

    kind: str
    prefix: str
    components: int
    span_s: float
    index: float = 0.0
    scale: float = 1.0  # turns the quoted amplitude into enterprise's

    @property
    def parameters(self) -> tuple[str, str]:
        return f"{self.prefix}_log10_A", f"{self.prefix}_gamma"

    @property
    def frequency_hz(self) -> Array:
        return np.arange(1, self.components + 1) / self.span_s

    def variances(self, log10_amplitude: float, gamma: float) -> Array:
        """The variance, in s², of each sine and cosine coefficient: A² (f yr)^−γ yr³ / (12π² T)."""
        amplitude = self.scale * 10.0**log10_amplitude
        return amplitude**2 * (self.frequency_hz * YEAR_S) ** -gamma * YEAR_S**3 / (12 * np.pi**2 * self.span_s)


@dataclass(frozen=True)
class Basis:
    """A pulsar's Fourier modes. Processes with the same span and chromatic index share theirs."""

    frequency_hz: Array  # (modes,)
    index: Array  # (modes,)
    modes: tuple[slice, ...]  # where each process lies

    @classmethod
    def of(cls, processes: tuple[Process, ...]) -> "Basis":
        longest = {(p.span_s, p.index): p for p in sorted(processes, key=lambda p: p.components)}
        starts: dict[tuple[float, float], int] = {}
        frequency_hz: list[float] = []
        index: list[float] = []
        for key, process in sorted(longest.items()):
            starts[key] = len(frequency_hz)
            frequency_hz += list(process.frequency_hz)
            index += [process.index] * process.components
        modes = tuple(slice(at := starts[p.span_s, p.index], at + p.components) for p in processes)
        return cls(np.array(frequency_hz), np.array(index), modes)

    @property
    def columns_by_frequency(self) -> Array:
        """The sine and cosine columns in the order in which the reduced basis is triangular."""
        return np.argsort(np.repeat(self.frequency_hz, 2), kind="stable")


def sinusoids(time_s: Array, frequency_hz: Array) -> Array:
    """(times, 2 × frequencies): the sine and then the cosine of each frequency."""
    pairs = np.empty((len(time_s), 2 * len(frequency_hz)))
    for rows in row_blocks(len(pairs)):
        phase = 2 * np.pi * np.outer(time_s[rows], frequency_hz)
        pairs[rows, ::2], pairs[rows, 1::2] = np.sin(phase), np.cos(phase)
    return pairs
