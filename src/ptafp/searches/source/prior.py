"""The sources that can be. The sampler moves in a unit cube, in which the prior is uniform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.signals.orbits import chirp_rate, strain_at

# The cube's axes. The first four set the shapes of the waveforms, and the others only how they are combined.
# The last two are the phases of the circular polarisations, phase ± 2ψ. Seen face on, only one of them counts.
FREQUENCY, MASS, SIN_DEC, RA, STRAIN, COS_INCLINATION, LEFT_PHASE, RIGHT_PHASE = AXES = range(8)
SHAPE_AXES = (FREQUENCY, MASS, SIN_DEC, RA)
EARLIEST_MERGER = 0.25  # spans after the last TOA. A later chirp needs a far wider band, and is no circular orbit.


@dataclass(frozen=True)
class Sources:
    """One value of each for each source. Angles are in radians."""

    frequency_hz: Array  # at the prior's epoch
    mass_msun: Array
    theta: Array  # π/2 − declination
    phi: Array  # right ascension
    strain: Array
    cos_inclination: Array
    polarisation: Array
    phase: Array  # of the wave, in the middle of the span, where the data fix it best

    @property
    def rate(self) -> Array:
        return chirp_rate(self.frequency_hz, self.mass_msun)


@dataclass(frozen=True)
class SourcePrior:
    """Uniform in ln f, ln M and ln h₀, and isotropic. Times count from the array's first TOA."""

    frequency_hz: tuple[float, float]
    log10_mass: tuple[float, float]
    span_s: float
    epoch_s: float  # when the source has its `frequency_hz`
    log10_strain: tuple[float, float] = (0.0, 0.0)
    distance_mpc: float | None = None  # if known, it and the mass set the strain
    position_deg: tuple[float, float] | None = None  # right ascension and declination, if known

    def __post_init__(self) -> None:
        if not self.allows(np.zeros((1, len(AXES))))[0]:
            raise InputError(
                f"A binary of 10^{self.log10_mass[0]:g} solar masses at {self.frequency_hz[0] * 1e9:.4g} nHz merges "
                "during the data, or just after them. Lower --mass-prior, or the frequency."
            )

    @cached_property
    def bounds(self) -> Array:
        """(axes, 2). Both are the same for what is known."""
        bounds = np.empty((len(AXES), 2))
        bounds[FREQUENCY], bounds[MASS] = np.log10(self.frequency_hz), self.log10_mass
        bounds[SIN_DEC], bounds[RA] = (-1, 1), (0, 2 * np.pi)
        if self.position_deg:
            bounds[RA], bounds[SIN_DEC] = np.radians(self.position_deg[0]), np.sin(np.radians(self.position_deg[1]))
        bounds[STRAIN], bounds[COS_INCLINATION] = self.log10_strain, (-1, 1)
        bounds[LEFT_PHASE] = bounds[RIGHT_PHASE] = 0, 2 * np.pi
        return bounds

    @cached_property
    def is_free(self) -> Array:
        return np.asarray(self.bounds[:, 0] < self.bounds[:, 1])

    def sources(self, points: Array) -> Sources:
        """Those at these points of the cube, (sources, axes)."""
        values = (self.bounds[:, 0] + points * (self.bounds[:, 1] - self.bounds[:, 0])).T
        frequency_hz, mass_msun = 10 ** values[FREQUENCY], 10 ** values[MASS]
        strain = strain_at(self.distance_mpc, frequency_hz, mass_msun) if self.distance_mpc else 10 ** values[STRAIN]
        theta = np.arccos(values[SIN_DEC])
        left, right = values[LEFT_PHASE], values[RIGHT_PHASE]
        orientation = values[COS_INCLINATION], (left - right) / 4, (left + right) / 2
        return Sources(frequency_hz, mass_msun, theta, values[RA], strain, *orientation)

    @property
    def _fastest_rate(self) -> float:
        return 1 / ((1 + EARLIEST_MERGER) * self.span_s - self.epoch_s)

    def allows(self, points: Array) -> Array:
        """Whether each lies in the cube, and outlives the data."""
        is_inside = ((points >= 0) & (points <= 1)).all(axis=1)
        return np.asarray(is_inside & (self.sources(points.clip(0, 1)).rate <= self._fastest_rate))

    def lattice(self, count: int = 2**16) -> Array:
        """Points that fill the cube evenly, for integrals over the prior."""
        from scipy.stats import qmc

        return np.asarray(qmc.Sobol(len(AXES), rng=0).random(count))

    @property
    def allowed_share(self) -> float:
        """Of the cube."""
        return float(max(self.allows(self.lattice()).mean(), 2.0**-17))

    @property
    def top_hz(self) -> float:
        """The highest frequency that it takes to describe any of these waveforms. A fast chirp takes more."""
        highest_hz = self.frequency_hz[1]
        rate = min(float(chirp_rate(highest_hz, 10 ** self.log10_mass[1])), self._fastest_rate)
        left = 1 - rate * (self.span_s - self.epoch_s)
        cycles = highest_hz * left ** (-3 / 8) * self.span_s
        return float(cycles + 4 + 0.4 * np.sqrt(cycles * self.span_s * rate / left)) / self.span_s
