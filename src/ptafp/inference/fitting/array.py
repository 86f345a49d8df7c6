"""Fit the noise of every pulsar, in parallel."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptafp.common.errors import InputError, listing
from ptafp.common.progress import Progress
from ptafp.common.pulsar import Pulsar, array_interval
from ptafp.common.tasks import map_tasks
from ptafp.inference.fitting.choice import Candidates, first_ecorr_s
from ptafp.inference.fitting.objective import PulsarTerms, Term
from ptafp.inference.fitting.options import FitOptions
from ptafp.inference.fitting.output import NoiseFit
from ptafp.inference.fitting.pulsar import fit_pulsar
from ptafp.noise.model import NoiseModel
from ptafp.noise.processes import COMMON
from ptafp.noise.white import SelectedEcorr, WhiteNoise

log = logging.getLogger(__name__)
_TOAS_WORTH_WORKERS = 20_000  # a smaller fit does not repay the second that workers take to start
_ODD_EFAC = 10.0  # the top of the usual prior
_ENOUGH_TOAS = 10  # of a backend. With fewer, its EFAC is uncertain by over 20%, and timing parameters can absorb them.


def _with_every_ecorr(white: WhiteNoise, size_s: float, selections: Mapping[str, str]) -> WhiteNoise:
    """A backend that has a selection's name gets its ECORR on that selection, as a dictionary's would be read."""
    names = white.backends.names
    ecorr_s = [0.0 if name in selections else given or size_s for name, given in zip(names, white.ecorr_s, strict=True)]
    more = [SelectedEcorr(name, selections[name], size_s) for name in names if name in selections]
    return replace(white, ecorr_s=np.array(ecorr_s), selected_ecorr=(*white.selected_ecorr, *more))


def starting_terms(pulsar: Pulsar, model: NoiseModel, options: FitOptions) -> PulsarTerms:
    """The model's terms. A common process is held at its values, and is left out if it has none."""
    red, white = model.red, model.white[pulsar.name]
    common = red.common.parameters if red.common else ()
    is_known = set(common) <= set(red.given)
    processes = tuple(process for process in red.processes[pulsar.name] if process.kind != COMMON or is_known)
    # Every backend gets an ECORR, unless the dictionary has its own scheme of them, as the PPTA's have.
    if all(each.label == "day" for each in white.selected_ecorr):
        white = _with_every_ecorr(white, first_ecorr_s(pulsar), red.options.selections)
    for name in (name for process in processes for name in process.parameters if name in red.given):
        red.check(name, red.given[name], red.given[name], listing(red.sources, 3) or "The noise values")
    return PulsarTerms(white, processes, model.delays[pulsar.name], red.given, (*red.fixed, *common), options.priors)


def _planned(
    pulsars: Sequence[Pulsar], model: NoiseModel, options: FitOptions, span_s: float
) -> list[tuple[Pulsar, PulsarTerms, list[Term]]]:
    """Each pulsar with the terms that it keeps, and those that it tries."""
    plans, unused = [], {*options.terms, *options.try_terms}
    for name in set(options.terms) & set(options.try_terms):
        raise InputError(f"{name} is in both --terms and --try. Keep one.")
    for pulsar in pulsars:
        terms, tried = starting_terms(pulsar, model, options), []
        candidates = Candidates(pulsar, terms, model.red.options, span_s)
        for name in dict.fromkeys((*options.terms, *options.try_terms)):
            for term in candidates.named(name):
                unused.discard(name)
                terms = terms.adding(term) if name in options.terms else terms.dropping(term)
                tried += [] if name in options.terms or term in tried else [term]
        plans.append((pulsar, terms, tried))
    if unused:
        raise InputError(
            f"No pulsar can have {listing(sorted(unused))}. Check that its selection has TOAs, and give an event's "
            "first values in a --noise file."
        )
    return plans


def fit_array(
    pulsars: Sequence[Pulsar],
    skipped: Collection[str],
    model: NoiseModel,
    options: FitOptions,
    workers: int,
    progress: Progress | None = None,
) -> NoiseFit:
    span_s = array_interval(pulsars)[1]
    pulsars = [pulsar for pulsar in pulsars if pulsar.name not in skipped]
    plans = sorted(_planned(pulsars, model.checked(), options, span_s), key=lambda plan: -plan[0].toas_s.size)
    is_worthwhile = sum(pulsar.toas_s.size for pulsar in pulsars) > _TOAS_WORTH_WORKERS
    tasks = [(*plan, model.red.options, options, span_s) for plan in plans]
    fits = {fit.name: fit for fit in map_tasks(fit_pulsar, tasks, workers if is_worthwhile else 1, progress)}
    result = NoiseFit(tuple(fits[pulsar.name] for pulsar in pulsars))
    _warn(result, pulsars, model)
    return result


def _warn(fit: NoiseFit, pulsars: Sequence[Pulsar], model: NoiseModel) -> None:
    stuck = [each.name for each in fit.pulsars if not each.converged]
    if stuck:
        log.warning(
            "%s: the noise fit has NOT CONVERGED. Give fewer terms, or first values in a --noise file.", listing(stuck)
        )
    large = [key for key, value in fit.noise.items() if key.endswith("efac") and value > _ODD_EFAC]
    if large:
        log.warning(
            "%s: fitted above %g. Check the timing solution and the TOAs' errors.", listing(large, 3), _ODD_EFAC
        )
    small = []
    for pulsar in pulsars:
        backends = model.white[pulsar.name].backends
        counts = zip(backends.names, np.bincount(backends.codes, minlength=len(backends.names)), strict=True)
        small += [f"{pulsar.name} {name} ({count})" for name, count in counts if 0 < count < _ENOUGH_TOAS]
    if small:
        log.warning(
            "%s: too few TOAs to measure a backend's white noise, which may come out far too small. "
            "Merge backends with --backend-flag, or remove those TOAs.",
            listing(small, 4),
        )
