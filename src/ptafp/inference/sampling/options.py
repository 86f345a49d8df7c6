"""What the user can choose about sampling."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ptafp.common.errors import InputError, suggestion
from ptafp.common.limits import MAX_DRAWS
from ptafp.common.options import Options, option
from ptafp.common.units import Array
from ptafp.noise.model import RedModel
from ptafp.noise.processes import parameters_of
from ptafp.noise.terms import BASES, SPECTRA, Parameter


def _prior_parameters() -> dict[str, list[Parameter]]:
    """What each name of a prior can stand for. Several spectra can have a parameter of one name."""
    found = defaultdict(list)
    for kind, basis in BASES.items():
        for spectrum in SPECTRA.values():
            for parameter in parameters_of(basis, spectrum):
                found[f"{kind}_{parameter.name}"].append(parameter)
    return dict(found)


PRIORS = {name: parameters[0].prior for name, parameters in _prior_parameters().items()}  # the defaults


def priors_option(description: str, inherits: str | None = None) -> Any:
    """The field behind `--prior`."""
    return option(dict, description, flag="--prior", metavar="NAME=LOW,HIGH", keys=PRIORS, inherits=inherits)


@dataclass(frozen=True)
class SamplerOptions(Options, argument="SamplerOptions.{}"):
    """How the noise is sampled. Each field's text is below, and docs/sampling.md says more under its flag.

    Example:
        SamplerOptions(ess_common=400, priors={"gw_log10_A": (-18, -14)})
    """

    likelihood: Literal["reduced", "enterprise"] = option(
        "reduced", "The likelihood. `enterprise` is the paper's own route, which takes hours."
    )
    ess_common: float = option(200, "Required effective sample size of the common process.", gt=0)
    ess_other: float = option(100, "Required effective sample size of every other parameter.", gt=0)
    min_samples: int = option(500, "Never stop with fewer rows after the burn-in.", ge=10, le=MAX_DRAWS)
    max_samples: int = option(50_000, "Stop here, and flag the chain if it has not converged.", ge=10, le=MAX_DRAWS)
    priors: Mapping[str, tuple[float, float]] = priors_option(
        "The bounds of uniform priors, by name, such as gw_log10_A."
    )
    chains: int | None = option(
        None,
        "Independent chains, from dispersed starts. Default: 4 for the command and for a data set, "
        "1 for simulations and in Python.",
        ge=1,
        le=64,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        known = _prior_parameters()
        for name, (low, high) in self.priors.items():
            if name not in known:
                raise InputError(f"There is no prior named '{name}'. {suggestion(name, known)}")
            if not -np.inf < low < high < np.inf:
                raise InputError(f"The prior {name} runs from {low:g} to {high:g}. Put the lower bound first.")
            if len({parameter.plausible for parameter in known[name]}) == 1:  # otherwise the model has to decide
                known[name][0].check(name, low, high, "The prior")

    def bounds(self, model: RedModel) -> Array:
        """(parameters, 2): the limits of each uniform prior. Both are its value for a fixed parameter."""
        limits = {
            name: self.priors.get(f"{process.kind}_{parameter.name}", parameter.prior)
            for group in model.processes.values()
            for process in group
            for name, parameter in process.definitions.items()
        }
        limits |= {name: (model.given[name], model.given[name]) for name in model.fixed}
        for name, (low, high) in limits.items():
            model.check(name, low, high, "The noise values" if name in model.fixed else "The prior")
        return np.array([limits[name] for name in model.parameters], dtype=float).reshape(-1, 2)
