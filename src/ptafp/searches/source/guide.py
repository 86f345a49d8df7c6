"""Where sources are first drawn: the posterior of the Bayes factor's grid, widened, or else the prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, special

from ptafp.common import store
from ptafp.common.code import code_hash
from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.likelihood.band import places_of
from ptafp.reduction.reduced import ReducedPulsar
from ptafp.searches.bayes.factors import bayes_factors
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.source.null import silenced
from ptafp.searches.source.prior import AXES, FREQUENCY, RA, SIN_DEC, STRAIN, SourcePrior

_CELLS = {FREQUENCY: 128, SIN_DEC: 8, RA: 12, STRAIN: 35}


@store.storable
@dataclass(frozen=True)
class Guide:
    """A density on the source's cube that is constant in cells: that of frequency and sky, times that of strain."""

    places: Array  # (frequency, sin dec, right ascension) cells, with a mean of 1
    strains: Array

    @classmethod
    def flat(cls) -> "Guide":
        return cls(np.ones((1, 1, 1)), np.ones(1))

    def log_density(self, source: Array) -> Array:
        counts = np.array([*self.places.shape, len(self.strains)])
        *place, strain = (source[:, list(_CELLS)] * counts).astype(int).clip(0, counts - 1).T
        return np.log(self.places[tuple(place)] * self.strains[strain])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        places = rng.choice(self.places.size, count, p=self.places.ravel() / self.places.sum())
        strains = rng.choice(len(self.strains), count, p=self.strains / self.strains.sum())
        cells = np.column_stack([*np.unravel_index(places, self.places.shape), strains])
        source = rng.random((count, len(AXES)))
        source[:, list(_CELLS)] = (cells + source[:, list(_CELLS)]) / [*self.places.shape, len(self.strains)]
        return source


def _at_frequencies(pulsar: ReducedPulsar, places: Array) -> ReducedPulsar:
    columns = np.append(places, places + len(pulsar.sinusoids))
    templates, outside = pulsar.templates[:, columns], pulsar.templates_outside[:, columns]
    return replace(pulsar, templates=templates, templates_outside=outside, sinusoids=pulsar.sinusoids[places])


def _narrowed(search: Search, frequency_hz: Array) -> Search:
    """The search at these of its frequencies alone."""
    places = places_of(frequency_hz, search.array)
    pulsars = tuple(_at_frequencies(pulsar, places) for pulsar in search.array.pulsars)
    return replace(search, array=replace(search.array, pulsars=pulsars, frequency_hz=frequency_hz))


def _mixed(density: Array, share: float, axes: int | tuple[int, ...] = 0) -> Array:
    """This share of the density, and the rest uniform."""
    return np.asarray(share * density / density.mean(axis=axes, keepdims=True) + 1 - share)


def _widened(grid: xr.Dataset, prior: SourcePrior) -> Guide:
    """From a result of `bayes_factors`. That has steady sources, which can peak at an evolving one's pulsar terms."""
    from astropy import units
    from astropy_healpix import lonlat_to_healpix

    low, high = prior.bounds.T
    centres = {axis: low[axis] + (high - low)[axis] * (np.arange(n) + 0.5) / n for axis, n in _CELLS.items()}
    nearest = np.abs(np.log10(grid["frequency_hz"].values) - centres[FREQUENCY][:, None]).argmin(axis=1)
    shares = special.softmax(grid["log_bayes_factor"].values[nearest])
    at_or_above = 0.6 * shares / shares.mean() + 0.4 * shares.cumsum() / shares.cumsum().mean()

    ra, dec = np.meshgrid(centres[RA], np.arcsin(centres[SIN_DEC]))
    pixels = lonlat_to_healpix(ra * units.rad, dec * units.rad, grid.attrs["nside"], order="ring")
    skies = _mixed(grid["sky_posterior"].values[nearest][:, pixels] + 1e-12, 0.5, (1, 2))

    below = shares @ grid["strain_posterior_below"].values[nearest]
    edges = np.linspace(*prior.log10_strain, _CELLS[STRAIN] + 1)
    strains = np.maximum(np.diff(np.interp(edges, grid["log10_strain"].values, below)), 1e-12)
    strains = ndimage.gaussian_filter1d(strains, 0.15 / (edges[1] - edges[0]))
    return Guide(_mixed(at_or_above, 0.8)[:, None, None] * skies, _mixed(strains, 0.95))


def grid_frequencies(prior: SourcePrior) -> Array:
    """The k/4T that cover the prior's range."""
    low, high = np.rint(4 * prior.span_s * np.array(prior.frequency_hz)).clip(1)
    return np.arange(low, high + 1) / (4 * prior.span_s)


def guide_of(search: Search, prior: SourcePrior, priors: Mapping[str, tuple[float, float]], file: Path) -> Guide:
    """From a rough Bayes factor, which `file` keeps for a run that resumes."""
    search = _narrowed(search, grid_frequencies(prior))
    identity = store.fingerprint(search.array, search.draws.values, search.seed, prior, priors, code_hash(__name__))
    try:
        stored_identity, guide = store.load(file)
    except InputError:
        stored_identity = None
    if stored_identity != identity:
        rough: dict[str, Any] = {"nside": 2, "scrambles": 0, "tolerance": 2.0, "max_draws": 16}
        with silenced(bayes_factors, warn_above_model):  # a start need not have converged
            grid = bayes_factors(search, strain_prior=prior.log10_strain, priors=priors, **rough)
        guide = _widened(grid, prior)
        store.save(file, (identity, guide))
    return guide
