"""The typed settings of a study's simulations. Those without a default here have it in config/config.yaml."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from ptafp.calibration.simulation.scenario import HERTZ, Scenario
from ptafp.calibration.simulation.table import ArrayRow, read_array
from ptafp.common.errors import InputError, suggestion
from ptafp.common.files import pipeline_folder
from ptafp.common.limits import MAX_COMPONENTS, MAX_DRAWS, MAX_FREQUENCIES
from ptafp.common.names import name_key
from ptafp.common.options import REQUIRED, Options, option
from ptafp.noise.options import ModelOptions

_REALISATIONS: dict[str, Any] = {"ge": 1, "le": 100_000}


@dataclass(frozen=True, kw_only=True)
class ArraySettings(Options):
    """What the simulated pulsars depend on."""

    engine: Literal["native", "libstempo"] = option(REQUIRED, "What makes the TOAs and injections.")
    array: str | None = option(REQUIRED, "A table of pulsars. Null is the packaged `data/array.csv`.")
    pulsars: tuple[str, ...] = option(REQUIRED, "Some of the table's pulsars. Empty is all.")
    cadence_days: float = option(REQUIRED, "Days between TOAs.", ge=0.1, le=365)
    white_noise_us: float | None = option(REQUIRED, "One TOA error in place of the table's.", ge=1e-4, le=1e4)
    distance_kpc: float | None = option(REQUIRED, "One distance in place of the table's.", gt=0, le=100)
    par_files: str | None = option(
        REQUIRED, "libstempo only: a folder with a par file for each pulsar. Null generates them."
    )
    ephemeris: str = option(REQUIRED, "libstempo only: an ephemeris that tempo2 has.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.par_files and self.engine != "libstempo":
            raise InputError("par_files needs engine: libstempo. Set that too.")
        if not self.ephemeris.replace("_", "").isalnum():
            raise InputError(f"ephemeris must be a name such as DE440, not '{self.ephemeris}'.")

    @property
    def table(self) -> str:
        return self.array or str(pipeline_folder() / "data/array.csv")

    def files(self) -> list[Path]:
        pars = sorted(Path(self.par_files).glob("*.par")) if self.par_files else []
        return [Path(self.table), *pars]

    def rows(self) -> list[ArrayRow]:
        rows = read_array(self.table)
        names = {name_key(row.pulsar): row.pulsar for row in rows}
        for name in self.pulsars:
            if name_key(name) not in names:
                raise InputError(f"{self.table}: has no pulsar {name}. {suggestion(name, names.values())}")
        wanted = {name_key(name) for name in self.pulsars} or set(names)
        same = {key: getattr(self, key) for key in ("white_noise_us", "distance_kpc") if getattr(self, key)}
        return [replace(row, **same) for row in rows if name_key(row.pulsar) in wanted]


@dataclass(frozen=True, kw_only=True)
class Simulation(ArraySettings):
    realisations: int = option(REQUIRED, "Realisations of each scenario.", **_REALISATIONS)
    batch_size: int = option(REQUIRED, "Realisations in one job. It changes no result.", ge=1)


@dataclass(frozen=True, kw_only=True)
class ScenarioSettings(Scenario):
    realisations: int | None = option(None, "In place of `simulation.realisations`.", **_REALISATIONS)
    noise_of: str | None = option(None, "Take this other scenario's random numbers, and so its very noise.")

    @property
    def injected(self) -> Scenario:
        """Without the count, so that raising it changes no realisation."""
        return Scenario(**{each.name: getattr(self, each.name) for each in fields(Scenario)})


@dataclass(frozen=True, kw_only=True)
class AnalysisModel(Options):
    """What an analysis's chains depend on."""

    scenario: str = option(REQUIRED, "The scenario to analyse.")
    red_components: int = option(REQUIRED, "Modelled components of intrinsic red noise.", ge=0, le=MAX_COMPONENTS)
    common_components: int = option(0, "Modelled components of the common process.", ge=0, le=MAX_COMPONENTS)
    common_gamma: float | None = option(None, "Fix the common γ. Null leaves it free.", ge=0, le=12)
    common_from: str | None = option(None, "Fix the common process at this other analysis's point estimate.")

    @property
    def model(self) -> ModelOptions:
        return ModelOptions(
            red_components=self.red_components,
            common_components=self.common_components,
            common_gamma=self.common_gamma,
            fixed=("gw",) if self.common_from else (),
            unit_efac=True,
        )

    @property
    def is_sampled(self) -> bool:
        return bool(self.red_components or (self.common_components and not self.common_from))


@dataclass(frozen=True, kw_only=True)
class ScannedAnalysis(AnalysisModel):
    """What an analysis's scans depend on."""

    frequencies: int = option(REQUIRED, "Scan k/T for k = 1…N.", ge=1, le=MAX_FREQUENCIES)
    chain_from: str | None = option(None, "Use this other analysis's chains: of the same noise, without the source.")


@dataclass(frozen=True, kw_only=True)
class Analysis(ScannedAnalysis):
    correlations: bool = option(False, "Also run the optimal statistic and correlated Fp.")
    bayes: bool = option(False, "Also compute the Bayes factor and its limits.")
    follow_ups: tuple[str, ...] = option(
        (), "Plugins' statistics to compute for each realisation. Default: any with a section."
    )


@dataclass(frozen=True, kw_only=True)
class ScanSettings(Options):
    draws: int = option(REQUIRED, "Noise draws for each simulated realisation.", ge=1, le=MAX_DRAWS)
    gpus: int = option(REQUIRED, "GPUs that a scan job asks for. `device: gpu` implies 1.", ge=0, le=1)


@dataclass(frozen=True, kw_only=True)
class CorrelationSettings(Options):
    components: int = option(REQUIRED, "Common modes that correlated Fp treats as correlated.", ge=1, le=MAX_COMPONENTS)
    draws: int = option(REQUIRED, "Noise draws for each realisation.", ge=1, le=MAX_DRAWS)
    frequency_hz: float = option(REQUIRED, "Detection rates are compared at the nearest scanned frequency.", **HERTZ)
    false_alarm: float = option(
        REQUIRED, "The single-frequency false-alarm probability of that comparison.", ge=0.001, lt=1
    )
