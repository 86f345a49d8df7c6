"""What the user can choose about the noise model."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ptafp.common.errors import InputError, suggestion
from ptafp.common.limits import MAX_COMPONENTS, check_count
from ptafp.common.options import Options, option
from ptafp.common.store import storable
from ptafp.noise.presets import PRESETS
from ptafp.noise.processes import COMMON, POWER_LAW, kind_of
from ptafp.noise.selections import conditions
from ptafp.noise.terms import BASES, SPECTRA, Parameter, Spectrum


def _components(default: int, description: str) -> Any:
    return option(default, description, ge=0, le=MAX_COMPONENTS)


def _mapping(description: str, metavar: str) -> Any:
    return option(dict, description, metavar=metavar)


@storable
@dataclass(frozen=True)
class ModelOptions(Options, argument="ModelOptions.{}"):
    """The noise model. Each field's text is below, and docs/noise.md says more under its flag.

    Example:
        ModelOptions(red_components=30, common_components=14, common_gamma=13 / 3)
    """

    red_components: int = _components(30, "Fourier components of intrinsic red noise.")
    common_components: int = _components(0, "Components of the common process.")
    common_gamma: float | None = option(
        None, "Fix the common spectral index, as in 13/3. Otherwise it is free.", ge=0, le=12, metavar="G"
    )
    dm_components: int = _components(0, "Components of DM noise.")
    chromatic_components: int = _components(0, "Components of other chromatic noise.")
    chromatic_index: float | None = option(None, "The chromatic index, where the dictionary gives none.")
    span: Literal["array", "pulsar"] = option("array", "The T of intrinsic processes.")
    fixed: tuple[str, ...] = option(
        (), "Hold these processes, or parameters such as gw_kappa, at the noise files' values.", metavar="dm_gp,gw,..."
    )
    equad: Literal["t2equad", "tnequad"] | None = option(None, "What a bare log10_equad is.")
    dm_convention: Literal["enterprise", "temponest"] | None = option(None, "The convention of DM amplitudes.")
    par_noise: bool = option(False, "Take noise values from the par files.")
    unit_efac: bool = option(False, "Use EFAC = 1 where none is given.")
    backend_flag: str | None = option(None, "The TOA flag that names the backend.", metavar="FLAG")
    ignore_noise: tuple[str, ...] = option(
        (),
        "Leave out the noise parameters that match a shell-style pattern. FILE:NAME does so for some files.",
        metavar="PATTERN",
        commas=False,
    )
    preset: str | None = option(
        None, "Take the cadences, selections and conventions that a release's dictionaries assume: ppta_dr3."
    )
    components: Mapping[str, int] = _mapping("Components of other processes, as in gp_sw=30.", "PROCESS=N")
    cadence_days: Mapping[str, float] = _mapping(
        "Where a dictionary has a process, use its own span, and components up to one cycle in this time.",
        "PROCESS=DAYS",
    )
    spectra: Mapping[str, str] = _mapping(
        "A process's spectrum, if it is no powerlaw: free_spectrum or broken_powerlaw.", "PROCESS=SPECTRUM"
    )
    selections: Mapping[str, str] = _mapping(
        "Named sets of TOAs for band noise, system noise and ECORR, as in low=mhz<960.", "NAME=CONDITIONS"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_names("--preset", [self.preset] if self.preset else [], PRESETS, "preset")
        _check_names("--spectra", self.spectra, BASES, "process")
        _check_names("--spectra", self.spectra.values(), SPECTRA, "spectrum")
        _check_names("--cadence-days", self.cadence_days, set(BASES) - {COMMON}, "intrinsic process")
        parameters = [f"{kind}_{each.name}" for kind in BASES for each in self._spectrum(kind).parameters]
        _check_names("--fixed", self.fixed, [*BASES, *parameters], "process")
        for name, count in self.components.items():
            _check_components(name, count)
        for name, days in self.cadence_days.items():
            if not 0 < days < math.inf:
                raise InputError(f"--cadence-days must be a positive number for {name}, not {days}.")
        for selection in self.selections.values():
            conditions(selection)
        if self.common_gamma is not None and not self.common_components:
            raise InputError("--common-gamma needs a common process. Set --common-components too.")
        if self.common_gamma is not None and f"{COMMON}_gamma" not in parameters:
            raise InputError(f"--common-gamma is set, but a {self._spectrum(COMMON).name} has no gamma. Drop one.")

    def _spectrum(self, kind: str) -> Spectrum:
        return SPECTRA[self.spectra.get(kind, POWER_LAW)]

    def components_of(self, name: str) -> int:
        """How many components the options give to the process of this name."""
        field = BASES[name].option if name in BASES else None
        return int(getattr(self, field) if field else self.components.get(name, 0))

    def holds(self, kind: str, parameter: Parameter) -> bool:
        return kind in self.fixed or f"{kind}_{parameter.name}" in self.fixed

    def with_preset(self) -> "ModelOptions":
        """These options, with the preset's wherever they say nothing."""
        changes: dict[str, Any] = {}
        for name, value in PRESETS.get(self.preset or "", {}).items():
            given = getattr(self, name)
            changes[name] = value | dict(given) if isinstance(value, dict) else value if given is None else given
        return replace(self, **changes) if changes else self

    def __hash__(self) -> int:
        return hash((self.red_components, self.common_components, self.span))  # mappings have none


def _check_names(flag: str, names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{flag} names '{name}', which is no {what}. {suggestion(name, known)}")


def _check_components(name: str, count: int) -> None:
    _check_names("--components", [kind_of(name) or name], BASES, "process")
    basis = BASES[kind_of(name) or name]
    if basis.option:
        raise InputError(f"{name} has an option of its own: --{basis.option.replace('_', '-')}. Use that.")
    if basis.selected and name == basis.name:
        raise InputError(f"--components needs the TOAs of {name}, as in {name}_low. Add a backend or a selection.")
    check_count(f"--components for {name}", count, 0, MAX_COMPONENTS)
