"""What the user can choose about the noise model."""

import math
from dataclasses import dataclass

from ptafp.common.errors import InputError, suggestion
from ptafp.common.limits import MAX_COMPONENTS, check_count
from ptafp.common.store import storable
from ptafp.noise.processes import COMMON, KINDS


@storable
@dataclass(frozen=True)
class ModelOptions:
    """The noise model. docs/noise.md describes each field under its flag."""

    red_components: int = 30
    common_components: int = 0
    common_gamma: float | None = None  # None leaves it free
    dm_components: int = 0
    chromatic_components: int = 0
    chromatic_index: float | None = None
    span: str = "array"  # the T of intrinsic processes: "array" or "pulsar"
    fixed: tuple[str, ...] = ()  # processes held at the noise files' values
    equad: str | None = None  # what a bare log10_equad means: "t2equad" or "tnequad"
    dm_convention: str | None = None  # "enterprise" or "temponest"
    par_noise: bool = False
    unit_efac: bool = False
    backend_flag: str | None = None
    ignore_noise: tuple[str, ...] = ()  # shell-style patterns of noise parameters to leave out

    def __post_init__(self) -> None:
        for name in ("common_components", *(kind.option for kind in KINDS.values())):
            check_count(_flag(name), getattr(self, name), 0, MAX_COMPONENTS)
        choices = {
            "span": ("array", "pulsar"),
            "equad": (None, "t2equad", "tnequad"),
            "dm_convention": (None, "enterprise", "temponest"),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                options = " or ".join(filter(None, allowed))
                raise InputError(f"{_flag(name)} must be {options}, not '{getattr(self, name)}'.")
        for name in self.fixed:
            if name not in (known := (*KINDS, COMMON)):
                raise InputError(f"--fixed names '{name}', which is no process. {suggestion(name, known)}")
        if self.chromatic_index is not None and not math.isfinite(self.chromatic_index):
            raise InputError("--chromatic-index must be a finite number.")
        if self.common_gamma is not None and not self.common_components:
            raise InputError("--common-gamma needs a common process. Set --common-components too.")


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")
