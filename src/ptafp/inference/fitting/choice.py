"""The terms that can be added to a pulsar's model, and the choice among them by their evidence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptafp.common.pulsar import Pulsar
from ptafp.common.units import DAY_S
from ptafp.inference.fitting.candidates import name_of
from ptafp.inference.fitting.maximise import Maximum, maximise, start
from ptafp.inference.fitting.objective import Objective, PulsarTerms, Term
from ptafp.inference.fitting.uncertainty import covariance
from ptafp.inference.grids.red_noise import FINE_GAMMA
from ptafp.noise.processes import Process
from ptafp.noise.white import SelectedEcorr

_ECORR_DECADES = 5.0  # the width of the usual prior on log10 ECORR, from −10 to −5


@dataclass(frozen=True)
class Fit:
    objective: Objective
    best: Maximum


def fit_terms(pulsar: Pulsar, terms: PulsarTerms, earlier: Fit | None = None) -> Fit:
    """The search begins from an earlier fit, wherever that has the same parameter."""
    objective = Objective(pulsar, terms)
    x = start(objective)
    known = dict(zip(earlier.objective.names, earlier.best.x, strict=True)) if earlier else {}
    x = np.array([known.get(name, value) for name, value in zip(objective.names, x, strict=True)])
    return Fit(objective, maximise(objective, x))


def log_bayes_factor(term: Term, having: Fit, lacking: Fit) -> float:
    """The gain in the greatest ln L, and the logarithm of the share of the term's prior that the data allow.

    That share is the Occam factor. It is integrated on a grid for a power law, and by Laplace's method otherwise.
    """
    objective, best = having.objective, having.best
    gain = best.at.log_likelihood - lacking.best.at.log_likelihood
    if isinstance(term, Process) and term.is_power_law:
        return gain + objective.grid(best.x, best.at, term, FINE_GAMMA).log_occam_factor
    new = [i for i, name in enumerate(objective.names) if name not in lacking.objective.names]
    errors = np.sqrt(covariance(objective, best.information).diagonal()[new])
    widths = np.minimum(objective.high - objective.low, objective.pulsar.span_s / DAY_S)[new]  # a date is in the span
    if isinstance(term, SelectedEcorr):
        errors, widths = errors / (2 * np.log(10) * best.x[new]), np.full(len(new), _ECORR_DECADES)
    shares = np.sqrt(2 * np.pi) * errors[widths > 0] / widths[widths > 0]
    return gain + float(np.log(np.minimum(shares, 1)).sum())


@dataclass(frozen=True)
class TriedTerm:
    term: str  # its name, as `--try` takes it
    log_bayes_factor: float
    kept: bool


def choose(
    pulsar: Pulsar, base: PulsarTerms, candidates: Sequence[Term], threshold: float
) -> tuple[Fit, list[TriedTerm]]:
    """Add the best-supported term while one passes the threshold, then drop any that the later ones replace."""
    current, evidence = fit_terms(pulsar, base), np.zeros(len(candidates))
    waiting, kept = list(range(len(candidates))), list[int]()
    while waiting:
        leader: tuple[int, Fit] | None = None  # only one fit is kept, as each holds matrices as long as the TOAs
        for i in waiting:
            trial = fit_terms(pulsar, current.objective.terms.adding(candidates[i]), current)
            evidence[i] = log_bayes_factor(candidates[i], trial, current)
            if evidence[i] > (evidence[leader[0]] if leader else threshold):
                leader = i, trial
        if leader is None:
            break
        kept.append(leader[0])
        current = leader[1]
        waiting = [i for i in waiting if i not in kept]
    for i in kept[:-1]:
        lacking = fit_terms(pulsar, current.objective.terms.dropping(candidates[i]), current)
        evidence[i] = log_bayes_factor(candidates[i], current, lacking)
        if evidence[i] <= threshold:
            kept.remove(i)
            current = lacking
    return current, [
        TriedTerm(name_of(term, pulsar.name), float(evidence[i]), i in kept) for i, term in enumerate(candidates)
    ]
