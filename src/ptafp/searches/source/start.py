"""Where sampling starts: the noise's posterior without a source, and a rough posterior of the source."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from astropy import units
from astropy_healpix import lonlat_to_healpix
from scipy import ndimage, special

from ptafp.common import store
from ptafp.common.code import code_hash
from ptafp.common.units import Array
from ptafp.data.chains import read_chain
from ptafp.inference.chains import Checkpoint
from ptafp.inference.sampling import chain_folder
from ptafp.inference.sampling.driver import run_sampler
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.inference.sampling.routes import ReducedRoute
from ptafp.likelihood.band import places_of
from ptafp.searches.bayes.factors import bayes_factors
from ptafp.searches.draws import choose_draws
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.source.posterior import Posterior, Walkers
from ptafp.searches.source.prior import FREQUENCY, RA, SIN_DEC, STRAIN, SourcePrior

log = logging.getLogger(__name__)
_FEWEST_NOISE_DRAWS = 100  # they stand for the noise's posterior in a proposal, and fewer would leave it lumpy
# The rest sets only how soon tempering finds the posterior, since its weights take the starting density out again.
_ROUGH_SEARCH: dict[str, Any] = {"pulsar_term": "steady", "background": False, "scrambles": 0}
_ROUGH_SEARCH |= {"nside": 2, "tolerance": 2.0, "max_draws": 16}  # ln B to about 2
_CELLS = {FREQUENCY: 128, SIN_DEC: 8, RA: 12, STRAIN: 35}  # finer than that search's 48 pixels and its other grids
# The shares of each density that come from that search. The rest is uniform, most of all on the sky, which a steady
# source fits worst.
_FREQUENCY_SHARE, _SKY_SHARE, _STRAIN_SHARE = 0.8, 0.5, 0.95
_HIGHER_SHARE = 0.4  # of a frequency's probability goes to those above it, in case it is that of the pulsar terms
_STRAIN_SMOOTHING_DEX = 0.15  # a factor of √2, by which the strain is off if the search fits only one of the two terms
_BATCH = 1000  # sources that are drawn at once, of which the prior may allow few


@store.storable
@dataclass(frozen=True)
class Guide:
    """The starting density on the source's cube. It is constant in cells of frequency, sky position and strain.

    The names of the class and its fields are part of the stored format.
    """

    places: Array  # (frequency, sin dec, right ascension) cells, with a mean of 1
    strains: Array  # cells of the strain, whose density multiplies that

    @classmethod
    def flat(cls) -> "Guide":
        return cls(np.ones((1, 1, 1)), np.ones(1))

    def log_density(self, source: Array) -> Array:
        counts = np.array([*self.places.shape, len(self.strains)])
        *place, strain = (source[:, list(_CELLS)] * counts).astype(int).clip(0, counts - 1).T
        return np.log(self.places[tuple(place)] * self.strains[strain])

    def draw(self, count: int, dimensions: int, rng: np.random.Generator) -> Array:
        places = rng.choice(self.places.size, count, p=self.places.ravel() / self.places.sum())
        strains = rng.choice(len(self.strains), count, p=self.strains / self.strains.sum())
        cells = np.column_stack([*np.unravel_index(places, self.places.shape), strains])
        source = rng.random((count, dimensions))
        source[:, list(_CELLS)] = (cells + source[:, list(_CELLS)]) / [*self.places.shape, len(self.strains)]
        return source


@dataclass(frozen=True)
class Start:
    """The density from which tempering starts. The distances start from their priors."""

    source: Guide
    noise: Array  # draws of the noise without a source, as points of its cube

    def walkers(self, posterior: Posterior, count: int, rng: np.random.Generator) -> Walkers:
        source = np.zeros((0, posterior.prior.dimensions))
        while len(source) < count:
            drawn = self.source.draw(_BATCH, posterior.prior.dimensions, rng)
            source = np.vstack([source, drawn[posterior.prior.allows(drawn)]])
        scores = rng.standard_normal((count, len(posterior.distances.width)))
        noise = self.noise[rng.choice(len(self.noise), count, replace=len(self.noise) < count)]
        return posterior.walkers(source[:count], scores, noise)


@contextmanager
def _silenced(*functions: Callable[..., object]) -> Iterator[None]:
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
    """Why the search's chain cannot serve. One under other priors would give a wrong Bayes factor."""
    record, model = chain_folder.finished_record(Path(search.draws.record["chain"]).parent), search.array.model
    if "sampler" not in record:
        return "ptafp cannot tell which priors it has"
    if not np.array_equal(SamplerOptions(priors=record["sampler"]["priors"]).bounds(model), sampler.bounds(model)):
        return "it has other priors"
    is_short = len(search.draws.values) < _FEWEST_NOISE_DRAWS
    return f"it gives fewer than {_FEWEST_NOISE_DRAWS} draws" if is_short else None


def with_noise_draws(search: Search, sampler: SamplerOptions, folder: Path) -> Search:
    """The search with draws of the noise without a source: its chain's if they serve, or a new chain's in `folder`."""
    array = search.array
    if not array.model.free:
        return search
    if "chain" in search.draws.record:
        cause = _why_unfit(search, sampler)
        if cause is None:
            return search
        log.warning("%s is not used, because %s. The noise is sampled anew.", search.draws.record["chain"], cause)
    with _silenced(run_sampler, choose_draws):  # they name the folder, and a loud source makes this noise look wrong
        run_sampler(ReducedRoute(array, sampler.bounds(array.model)), array.model, sampler, search.seed, folder)
        draws = choose_draws(array, read_chain(folder), None, search.seed)
    if not draws.record["chain_converged"]:
        log.warning("The noise without a source has NOT CONVERGED. Give a longer --chain from `ptafp sample`.")
    # The result names no chain: the folder may be a temporary one, and the run's own diagnostics are what count.
    return replace(search, draws=replace(draws, record={"seed": search.seed}))


def _mixed(density: Array, share: float, axes: int | tuple[int, ...] = 0) -> Array:
    """This share of the density, and the rest uniform."""
    return np.asarray(share * density / density.mean(axis=axes, keepdims=True) + 1 - share)


def _widened(steady: xr.Dataset, prior: SourcePrior) -> Guide:
    """From a result of `bayes_factors`. That has steady sources, which can peak at an evolving one's pulsar terms."""
    low, high = prior.bounds.T
    centres = {axis: low[axis] + (high - low)[axis] * (np.arange(n) + 0.5) / n for axis, n in _CELLS.items()}
    nearest = np.abs(np.log10(steady["frequency_hz"].values) - centres[FREQUENCY][:, None]).argmin(axis=1)
    shares = special.softmax(steady["log_bayes_factor"].values[nearest])
    higher = shares.cumsum()
    frequencies = (1 - _HIGHER_SHARE) * shares / shares.mean() + _HIGHER_SHARE * higher / higher.mean()

    ra, dec = np.meshgrid(centres[RA], np.arcsin(centres[SIN_DEC]))
    pixels = lonlat_to_healpix(ra * units.rad, dec * units.rad, steady.attrs["nside"], order="ring")
    skies = _mixed(steady["sky_posterior"].values[nearest][:, pixels] + 1e-12, _SKY_SHARE, (1, 2))

    below = shares @ steady["strain_posterior_below"].values[nearest]
    edges = np.linspace(*prior.log10_strain, _CELLS[STRAIN] + 1)
    strains = np.maximum(np.diff(np.interp(edges, steady["log10_strain"].values, below)), 1e-12)
    strains = ndimage.gaussian_filter1d(strains, _STRAIN_SMOOTHING_DEX / (edges[1] - edges[0]))
    return Guide(_mixed(frequencies, _FREQUENCY_SHARE)[:, None, None] * skies, _mixed(strains, _STRAIN_SHARE))


def search_frequencies(prior: SourcePrior) -> Array:
    """Those of the rough search: the k/4T that cover the prior's range."""
    low, high = np.rint(4 * prior.span_s * np.array(prior.frequency_hz)).clip(1)
    return np.arange(low, high + 1) / (4 * prior.span_s)


def starting_density(
    search: Search, prior: SourcePrior, noise_priors: Mapping[str, tuple[float, float]], file: Path
) -> Guide:
    """From a rough all-sky Bayes factor, which `file` keeps for a run that resumes."""
    array = search.array.at_frequencies(places_of(search_frequencies(prior), search.array))
    priors: dict[str, Any] = {"strain_prior": prior.log10_strain, "priors": noise_priors}
    identity = store.fingerprint(array, search.draws.values, search.seed, prior.bounds, priors, code_hash(__name__))
    checkpoint = Checkpoint(file, identity)
    density: Guide | None = checkpoint.load()
    if density is None:
        with _silenced(bayes_factors, warn_above_model):  # a start need not have converged
            steady = bayes_factors(replace(search, array=array), **priors, **_ROUGH_SEARCH)
        density = _widened(steady, prior)
        checkpoint.save(density)
    return density
