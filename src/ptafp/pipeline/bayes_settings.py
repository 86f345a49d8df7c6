"""The settings of the Bayes factor in simulations, and which realisations and frequencies it gets."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ptafp.common.errors import InputError, suggestion
from ptafp.common.limits import MAX_FREQUENCIES
from ptafp.common.options import REQUIRED, Options, option
from ptafp.pipeline.batches import ranges
from ptafp.searches.bayes.options import BayesOptions

if TYPE_CHECKING:
    from ptafp.pipeline.config_types import Config

BLOCK = 100  # realisations in one job. They share their factorisations, which cost as much as 50 of them.


@dataclass(frozen=True, kw_only=True)
class SimulatedBayes(Options):
    frequencies: int = option(0, "Also search k/T for k = 1…N, beside the sources' bins.", ge=0, le=MAX_FREQUENCIES)
    pulsar_term: Literal["steady", "none"] = option(BayesOptions.pulsar_term, "As `ptafp bayes --pulsar-term`.")
    also_earth_term: bool = option(False, "Also compute ln B without the pulsar term, for the detection rates.")
    common_gamma: float | None = option(None, "Fix the common γ here alone. Null follows the analysis.", ge=0, le=12)
    tolerance: float = option(0.5, "As `ptafp bayes --tolerance`.", ge=0.01, le=2)


@dataclass(frozen=True, kw_only=True)
class DetectionRates(Options):
    threshold_from: str = option(REQUIRED, "The analysis whose realisations, without a source, set the thresholds.")
    analyses: tuple[str, ...] = option(REQUIRED, "The analyses whose realisations are counted against them.")
    nulls: int = option(300, "Realisations of `threshold_from`.", ge=2, le=100_000)
    bayes_nulls: int | None = option(
        None, "More of them for the Bayes factor, which needs no chains.", ge=2, le=100_000
    )
    realisations: int = option(100, "Realisations of each of `analyses`.", ge=1, le=100_000)
    false_alarm: float = option(0.01, "The single-frequency false-alarm probability of the thresholds.", gt=0, lt=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.nulls + 1) * self.false_alarm < 1:
            raise InputError(f"{self.nulls} nulls cannot set a threshold at {self.false_alarm:g}. Ask for more.")
        if self.bayes_nulls and self.bayes_nulls < self.nulls:
            raise InputError(
                f"bayes_nulls is {self.bayes_nulls}, below the {self.nulls} nulls. Raise it, or leave it out."
            )

    @property
    def counts(self) -> dict[str, int]:
        """Realisations by analysis."""
        return dict.fromkeys(self.analyses, self.realisations) | {self.threshold_from: self.nulls}

    @property
    def bayes_counts(self) -> dict[str, int]:
        return self.counts | {self.threshold_from: self.bayes_nulls or self.nulls}


def source_hz(config: "Config", name: str) -> float | None:
    source = config.scenarios[config.analyses[name].scenario].source
    return source.frequency_hz if source else None


def searched_hz(config: "Config", name: str) -> list[float]:
    """The frequency of the analysis's source. Without one, those of the sources that it is compared with."""
    rates = config.detection_rates
    others = rates.analyses if rates and name in rates.counts and not source_hz(config, name) else ()
    return sorted({value for each in (name, *others) for value in [source_hz(config, each)] if value})


def harmonics(config: "Config", name: str) -> int:
    """The N of the k/T that are searched as well. With no source to search for, it defaults to the scan's."""
    return config.bayes.frequencies or (0 if searched_hz(config, name) else config.analyses[name].frequencies)


def realisations(config: "Config", name: str) -> int:
    """Of an analysis's Bayes factors: its own, or more if the detection rates need them."""
    own = config.realisations_of(config.analyses[name].scenario)
    return max(own, config.detection_rates.bayes_counts.get(name, 0) if config.detection_rates else 0)


def extended_batches(config: "Config", name: str, count: int | None = None) -> list[str]:
    """The scenario's batches and then further ones, for `count` realisations or for all of the Bayes factors'."""
    scenario, size = config.analyses[name].scenario, config.simulation.batch_size
    own = config.realisations_of(scenario)
    sharing = [other for other, analysis in config.analyses.items() if analysis.scenario == scenario]
    every = ranges(0, own, size) + ranges(own, max(realisations(config, other) for other in sharing), size)
    return [batch for batch in every if int(batch.split("-")[0]) < (count or realisations(config, name))]


def check_bayes(config: "Config") -> None:
    rates = config.detection_rates
    if not rates:
        return
    for name in rates.counts:
        if name not in config.analyses or name not in config.include:
            hint = suggestion(name, set(config.analyses) & set(config.include))
            raise InputError(f"Config: detection_rates: '{name}' is no included analysis. {hint} Or set it to null.")
        if config.analyses[name].chain_from:
            raise InputError(f"Config: detection_rates: {name} has chain_from, which no real search has. Leave it out.")
    null = config.analyses[rates.threshold_from]
    if source_hz(config, rates.threshold_from):
        raise InputError("Config: detection_rates.threshold_from must name an analysis without a source.")
    if null.common_from or not searched_hz(config, rates.threshold_from):
        raise InputError("Config: detection_rates needs an analysis with a source, and none with common_from.")
    for name in rates.analyses:
        if (config.analyses[name].model, config.analyses[name].frequencies) != (null.model, null.frequencies):
            raise InputError(
                f"Config: detection_rates: {name} and {rates.threshold_from} differ in their model or frequencies, "
                "so one's threshold does not hold for the other. Make them the same."
            )
