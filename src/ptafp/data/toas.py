"""A tim file's TOAs, once its commands have been applied."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ptafp.common.text import parse_number
from ptafp.common.units import Array


@dataclass(slots=True)
class Toa:
    where: str  # the file and line
    name: str
    radio_mhz: float
    day: int
    fraction: float  # of the day, apart so that nanoseconds survive
    error_us: float
    site: str
    flags: list[tuple[str, str]] = field(default_factory=list)  # names in lower case, without their dash
    block: int = 0  # which pair of JUMP commands it lies between, or 0


@dataclass(frozen=True)
class Toas:
    rows: list[Toa]
    phase_steps: list[tuple[float, int]]  # (MJD, turns) of the PHASE commands

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> Array:
        return np.array([getattr(toa, name) for toa in self.rows])

    @cached_property
    def mjd(self) -> Array:
        """Arrival times by the observatory's clock, in extended precision."""
        return self.column("day").astype(np.longdouble) + self.column("fraction")

    @cached_property
    def flags(self) -> dict[str, list[Array]]:
        """For each flag, every TOA's last value of it, then the one before, and so on; "" where there is none."""
        layers: dict[str, list[list[str]]] = defaultdict(list)
        for row, toa in enumerate(self.rows):
            depths: dict[str, int] = {}
            for name, value in reversed(toa.flags):
                depth = depths[name] = depths.get(name, -1) + 1
                if depth == len(layers[name]):
                    layers[name].append([""] * len(self.rows))
                layers[name][depth][row] = value
        return {name: [np.array(layer) for layer in group] for name, group in layers.items()}

    def having(self, flag: str) -> Array:
        return self.flags[flag][0] != "" if flag in self.flags else np.zeros(len(self), bool)

    def flag_numbers(self, flag: str, last_only: bool = False) -> Array:
        """Each TOA's sum of a flag's values, with 0 for a TOA without it."""
        total = np.zeros(len(self))
        for layer in self.flags.get(flag, [])[: 1 if last_only else None]:
            for row in np.flatnonzero(layer != ""):
                total[row] += parse_number(layer[row], f"{self.rows[row].where}: -{flag}")
        return total
