"""Some of a campaign's realisations, analysed by one method. Each is one job of the workflow."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ptafp.calibration.campaign.options import InjectionOptions
from ptafp.calibration.campaign.plan import CampaignPlan
from ptafp.calibration.limits import upper_limits
from ptafp.calibration.realisations import sources_in, with_source
from ptafp.calibration.refit import Injections, refitted_fp
from ptafp.common.units import Array
from ptafp.data.chains import read_chain
from ptafp.inference.grids.cases import Cases
from ptafp.inference.sampling.driver import run_sampler
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.inference.sampling.routes import ReducedRoute
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.bayes.driver import Driver
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.draws import choose_draws
from ptafp.searches.fp.scan import scan
from ptafp.searches.search import Search

MAP_SOURCES = 12  # further sources for each realisation, in the map's pixels by turns
_DECISIVE = 10.0  # ln B. A louder source passes any threshold, and refining it would take most of a campaign's time.
_DRAWS = 500  # of a realisation's chain, for its NMFP

# A block is stored as it is, so its keys are part of the file format.
# It holds arrays whose first axis is the realisation, with NaN for what the method leaves out.
#   null, null_p                  (realisations, frequencies): the statistic without a source, and NMFP's `p_local`
#   injected, injected_p, limit   (realisations, frequencies, strains): the same with one, and the limit on it
#   mapped, pixel                 (realisations, MAP_SOURCES, strains) and (realisations, MAP_SOURCES)
#   missed                        (realisations,) how many of its integrals or chains have not converged
#   data                          (1, frequencies): the data's ln B, in the first block of Bayes factors
Block = dict[str, Array]
Tick = Callable[[], None]


def _empty(plan: CampaignPlan, count: int) -> Block:
    nulls = {name: np.full((count, len(plan.strains)), np.nan) for name in ("null", "null_p")}
    injected = {name: np.full((count, *plan.strains.shape), np.nan) for name in ("injected", "injected_p", "limit")}
    return nulls | injected | {"missed": np.zeros(count, int)}


def _on_the_grid(plan: CampaignPlan, indices: range, tick: Tick) -> Block:
    """NMFP at every frequency and strain."""
    visible, nside, found = plan.visible, plan.options.nside, _empty(plan, len(indices))
    found["pixel"] = (MAP_SOURCES * np.array(indices)[:, None] + np.arange(MAP_SOURCES)) % (12 * nside**2)
    sources = np.empty((len(visible) + MAP_SOURCES, len(indices), len(plan.array.pulsars), 2), np.float32)
    for place, (index, pixels) in enumerate(zip(indices, found["pixel"], strict=True)):
        sources[: len(visible), place] = plan.source(index)
        sources[len(visible) :, place] = sources_in(pixels, nside, plan.array.positions, plan.stream("map", index))
    frequency = np.append(visible, np.full(MAP_SOURCES, plan.at[0]))
    injections = Injections(frequency, sources, np.pad(plan.strains[frequency], ((0, 0), (1, 0))))

    nulls = [plan.null(index) for index in indices]
    values = np.array(refitted_fp(plan.prior, [plan.host(null) for null in nulls], injections, tick))
    if plan.residuals == "real":
        quiet = replace(injections, strains=injections.strains[:, :1])[np.arange(len(visible))]
        values[:, : len(visible), :1] = refitted_fp(plan.prior, nulls, quiet, tick)
    for ending, statistic in zip(("", "_p"), np.moveaxis(values, -1, 1), strict=True):
        found[f"null{ending}"][:, visible] = statistic[:, : len(visible), 0]
        found[f"injected{ending}"][:, visible] = statistic[:, : len(visible), 1:]
    found["mapped"] = np.moveaxis(values[0, len(visible) :, 1:], -1, 0)
    for index in visible:
        found["limit"][:, index] = plan.limit(index, found["injected"][:, index])
    return found


def _injected(plan: CampaignPlan, null: ReducedArray, index: int, frequency: int, method: str) -> ReducedArray:
    strain = plan.strains_of(method)[frequency, plan.strain_index(index)]
    return with_source(plan.host(null), frequency, strain * plan.source(index))


def _by_bayes_factors(plan: CampaignPlan, indices: range, tick: Tick) -> Block:
    """At the chosen frequencies, with one strain for each realisation."""
    options, found = plan.options, _empty(plan, len(indices))
    settings = BayesOptions(
        1, options.pulsar_term, scrambles=0, confidence=options.confidence, tolerance=options.tolerance
    )
    driver = Driver(plan.prior, settings, int(plan.stream("bayes").integers(2**32)), lambda *_: tick(), _DECISIVE)
    nulls = [plan.null(index) for index in indices]
    data = [plan.array] if indices.start == 0 and plan.residuals != "none" else []
    found["data"] = np.full((len(data), len(plan.strains)), np.nan)
    for frequency in plan.at:
        # Sources move the common process, so the nulls need fewer of its nodes when run apart.
        injected = [_injected(plan, null, i, frequency, "bayes") for i, null in zip(indices, nulls, strict=True)]
        without, loud = (
            driver.run(Cases(tuple(arrays), np.arange(len(arrays)), np.full(len(arrays), frequency)))
            for arrays in (nulls + data, injected)
        )
        log_factors = [outcome.estimate.log_bayes_factor for outcome in without]
        found["null"][:, frequency], found["data"][:, frequency] = np.split(np.array(log_factors), [len(nulls)])
        for place, (index, outcome) in enumerate(zip(indices, loud, strict=True)):
            estimate, at = outcome.estimate, (place, frequency, plan.strain_index(index))
            found["injected"][at] = estimate.log_bayes_factor
            found["limit"][at] = np.inf if estimate.limit_on_edge else estimate.limit  # `ptafp bayes` disowns that one
            is_settled = outcome.is_converged or estimate.log_bayes_factor > _DECISIVE
            found["missed"][place] += (not is_settled) + (not without[place].is_converged)
    return found


@contextmanager
def _without_messages() -> Iterator[None]:
    """Each chain would speak of a temporary folder. The result counts those that fall short instead."""
    log = logging.getLogger("ptafp")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _sampled(plan: CampaignPlan, array: ReducedArray, rng: np.random.Generator) -> Search:
    """The search that a user would make of these data."""
    options, seed = SamplerOptions(priors=plan.options.priors), int(rng.integers(2**32))
    array = replace(array, model=replace(array.model, given={key: array.model.given[key] for key in array.model.fixed}))
    with tempfile.TemporaryDirectory() as folder:
        run_sampler(ReducedRoute(array, options.bounds(array.model)), array.model, options, seed, Path(folder))
        chain = read_chain(folder)
    return Search(array, choose_draws(array, chain, min(_DRAWS, len(chain.kept())), seed), "cpu")


def _limit(search: Search, options: InjectionOptions) -> float:
    """With a sensitivity that is as easy to reach as the limit, which saves the loud injections."""
    confidence = options.confidence
    limits = upper_limits(
        search, confidence, false_alarm=0.5, detection=confidence, refits=options.refits, priors=options.priors
    )
    return float(limits["strain_limit"].item())


def _by_chains(plan: CampaignPlan, indices: range, tick: Tick) -> Block:
    """The sampler, the scan and `ptafp limits`, run on each realisation as on real data."""
    found = _empty(plan, len(indices))
    for place, index in enumerate(indices):
        null, rng, at_strain = plan.null(index), plan.stream("chains", index), plan.strain_index(index)
        with _without_messages():
            results = [scan(_sampled(plan, null, rng))]
            found["null"][place, plan.visible] = results[0]["two_fp_mean"][plan.visible]
            found["null_p"][place, plan.visible] = results[0]["p_local"][plan.visible]
            for frequency in plan.at:
                loud = _injected(plan, null, index, frequency, "chains")
                search = _sampled(plan, loud.at_frequencies([frequency]), rng)
                results.append(scan(search))
                found["injected"][place, frequency, at_strain] = results[-1]["two_fp_mean"].item()
                found["injected_p"][place, frequency, at_strain] = results[-1]["p_local"].item()
                found["limit"][place, frequency, at_strain] = _limit(search, plan.options)
        found["missed"][place] = sum(not result.attrs["chain_converged"] for result in results)
        tick()
    return found


METHODS = {"grid": _on_the_grid, "bayes": _by_bayes_factors, "chains": _by_chains}


def run_block(plan: CampaignPlan, method: str, indices: range, tick: Tick = lambda: None) -> tuple[str, Block]:
    """The realisations with these indices, in the form that `summarise` takes and the workflow stores."""
    return method, METHODS[method](plan, indices, tick)
