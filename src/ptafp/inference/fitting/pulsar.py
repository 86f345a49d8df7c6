"""Fit one pulsar, and give the result as entries of a noise dictionary."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ptafp.common.errors import InputError
from ptafp.common.pulsar import Pulsar
from ptafp.common.units import DAY_S
from ptafp.inference.fitting.choice import Fit, TriedTerm, choose, name_of
from ptafp.inference.fitting.objective import PulsarTerms, Term
from ptafp.inference.fitting.options import FitOptions
from ptafp.inference.fitting.uncertainty import FittedValue, estimates
from ptafp.inference.fitting.white import NEGLIGIBLE
from ptafp.likelihood.covariance import TooLoudError
from ptafp.noise.options import ModelOptions
from ptafp.noise.processes import COMMON, RED, Process
from ptafp.noise.terms import BASES, DELAYS


@dataclass(frozen=True)
class PulsarFit:
    """One pulsar's most likely noise."""

    name: str
    noise: dict[str, float]  # its entries of the dictionary
    estimates: list[FittedValue]  # of each parameter that was fitted
    tried: list[TriedTerm]
    log_likelihood: float  # up to a constant of its TOAs and timing model
    converged: bool


def _structure(process: Process, model: ModelOptions, array_span_s: float) -> dict[str, float]:
    """What a dictionary has to say of a process besides its values, so that no option is needed to read it."""
    is_default = (process.components, process.span_s) == (ModelOptions().red_components, array_span_s)
    if process.kind == COMMON or (process.kind == RED and is_default and RED not in model.cadence_days):
        return {}
    entries = {"components": process.components, "span_days": process.span_s / DAY_S}
    if process.highest_hz:
        entries["highest_hz"] = process.highest_hz
    if BASES[process.kind].index is None:
        entries["idx"] = process.index
    if process.kind == "dm_gp":
        entries["scale"] = process.scale
    return {f"{process.prefix}_{key}": value for key, value in entries.items()}


def _other_entries(fit: Fit, dropped: Sequence[Term], model: ModelOptions, array_span_s: float) -> dict[str, float]:
    """The entries that are not fitted values."""
    terms, name, entries = fit.objective.terms, fit.objective.pulsar.name, {}
    with_ecorr = {each.label for each in fit.objective.white.components if each.quantity == "ecorr"}
    if with_ecorr & set(terms.white.backends.names) and terms.white.ecorr_s.all():
        # enterprise wants an ECORR for every backend, also for one that has no epoch.
        for backend in set(terms.white.backends.names) - with_ecorr - {""}:
            entries[f"{name}_{backend}_log10_ecorr"] = np.log10(NEGLIGIBLE)
    for process in terms.processes:
        entries |= _structure(process, model, array_span_s)
    for delay in terms.delays:
        others = {each.name: delay.values[each.name] for each in DELAYS[delay.kind].parameters if each.default}
        others |= {"idx": delay.index} if delay.index != 2 else {}
        entries |= {delay.prefix + key: value for key, value in others.items()}
    # A dropped process is switched off wherever an option or the first values would bring it back.
    absent = [
        term.prefix
        for term in dropped
        if isinstance(term, Process)
        and (model.components_of(name_of(term, name)) or set(term.parameters) & set(terms.values))
    ]
    if not any(process.kind == RED for process in terms.processes):
        absent.append(f"{name}_{RED}")
    return entries | {f"{prefix}_components": 0 for prefix in absent}


def fit_pulsar(
    pulsar: Pulsar,
    terms: PulsarTerms,
    candidates: Sequence[Term],
    model: ModelOptions,
    options: FitOptions,
    array_span_s: float,
) -> PulsarFit:
    """`terms` are kept whatever their evidence, and `candidates` are tried."""
    try:
        fit, trials = choose(pulsar, terms, candidates, options.min_log_bayes_factor)
        found = estimates(fit.objective, fit.best, options.confidence, model.equad or "t2equad")
    except (TooLoudError, linalg.LinAlgError) as error:
        raise InputError(
            f"{pulsar.source}: the red noise of {pulsar.name} is too loud to fit. "
            "Check its timing solution and any noise values that are given, or leave it out with --exclude."
        ) from error
    dropped = [term for term, trial in zip(candidates, trials, strict=True) if not trial.kept]
    noise = {each.parameter: each.value for each in found} | _other_entries(fit, dropped, model, array_span_s)
    return PulsarFit(
        name=pulsar.name,
        noise={key: value if isinstance(value, int) else float(value) for key, value in sorted(noise.items())},
        estimates=[each for each in found if each.parameter not in terms.held],
        tried=trials,
        log_likelihood=fit.best.at.log_likelihood,
        converged=fit.best.converged,
    )
