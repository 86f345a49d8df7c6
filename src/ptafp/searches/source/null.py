"""The noise's posterior without a source. The sampler starts from it, and a Bayes factor is measured against it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ptafp.data.chains import read_chain
from ptafp.inference.sampling import chain_folder
from ptafp.inference.sampling.driver import run_sampler
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.inference.sampling.routes import ReducedRoute
from ptafp.searches.draws import choose_draws
from ptafp.searches.search import Search

log = logging.getLogger(__name__)
_FEWEST_DRAWS = 100


@contextmanager
def silenced(*functions: Callable[..., object]) -> Iterator[None]:
    """Drop the messages of these functions' modules."""
    loggers = [logging.getLogger(function.__module__) for function in functions]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger in loggers:
            logger.disabled = False


def _why_unfit(search: Search, sampler: SamplerOptions) -> str | None:
    """A chain under other priors would give a wrong Bayes factor."""
    record, model = chain_folder.finished_record(Path(search.draws.record["chain"]).parent), search.array.model
    if "sampler" not in record:
        return "ptafp cannot tell which priors it has"
    if not np.array_equal(SamplerOptions(priors=record["sampler"]["priors"]).bounds(model), sampler.bounds(model)):
        return "it has other priors"
    return f"it gives fewer than {_FEWEST_DRAWS} draws" if len(search.draws.values) < _FEWEST_DRAWS else None


def with_null_draws(search: Search, sampler: SamplerOptions, folder: Path) -> Search:
    """The search with its own chain's draws if they serve, and otherwise with those of a new chain in `folder`."""
    array = search.array
    if not array.model.free:
        return search
    if "chain" in search.draws.record:
        cause = _why_unfit(search, sampler)
        if cause is None:
            return search
        log.warning("%s is not used, because %s. The noise is sampled anew.", search.draws.record["chain"], cause)
    with silenced(run_sampler, choose_draws):  # they name the folder, and a loud source makes this noise look wrong
        run_sampler(ReducedRoute(array, sampler.bounds(array.model)), array.model, sampler, search.seed, folder)
        draws = choose_draws(array, read_chain(folder), None, search.seed)
    if not draws.record["chain_converged"]:
        log.warning("The noise without a source has NOT CONVERGED. Give a longer --chain from `ptafp sample`.")
    # The result names no chain: the folder may be a temporary one, and the run's own diagnostics are what count.
    return replace(search, draws=replace(draws, record={"seed": search.seed}))
