"""The settings of the Bayes factor in simulations, and of the detection rates that set it beside Fp."""

from dataclasses import dataclass
from typing import Literal

from ptafp.common.errors import InputError
from ptafp.common.limits import MAX_FREQUENCIES
from ptafp.common.options import REQUIRED, Options, option


@dataclass(frozen=True, kw_only=True)
class SimulatedBayes(Options):
    frequencies: int = option(0, "Also search k/T for k = 1…N, beside the sources' bins.", ge=0, le=MAX_FREQUENCIES)
    pulsar_term: Literal["steady", "none"] = option("steady", "As `ptafp bayes --pulsar-term`.")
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
