"""Six pulsars with a Hellings-Downs background, and evolving binaries in them, all by the dense formulas."""

import numpy as np

import ptafp
from ptafp.inference.grids.prior import NoisePrior
from ptafp.searches.allsky.integrator import Precision
from ptafp.searches.allsky.prior import BinaryPrior
from ptafp.searches.allsky.search import SkySearches
from ptafp.searches.distances import choose_distances
from tests import builders
from tests.searches.allsky import plain
from tests.searches.bayes import arrays

COMPONENTS, MASSES, STRAINS = 6, (8.5, 10.0), (-14.5, -12.5)
WIDTH = 1.0  # of ln of a distance: that of the prior `broad`
PULSARS = arrays.quiet(6, 24)
VALUES = arrays.red_values(PULSARS, -14.3, 3.0) | {"gw_log10_A": -13.7, "gw_gamma": 13 / 3}
DENSE = plain.Array(PULSARS, COMPONENTS, correlated=True)


def model(**options):
    return ptafp.ModelOptions(unit_efac=True, red_components=COMPONENTS, common_components=COMPONENTS, **options)


FIXED = model(fixed=("red_noise", "gw"))


def data(frequency_hz, snr, seed, values=VALUES):
    rng = np.random.default_rng(seed)
    signal = DENSE.binaries(frequency_hz, MASSES, WIDTH, 1, rng)[0][0]
    signal *= snr / np.linalg.norm(DENSE.whitener(values) @ signal)
    return builders.with_residuals(PULSARS, DENSE.split(DENSE.noise(values, rng) + signal))


def bayes(pulsars, frequency_hz, values=VALUES, noise_model=FIXED, seed=0, **options):
    frequencies = np.atleast_1d(frequency_hz)
    search = ptafp.prepare(pulsars, values, noise_model, frequencies=frequencies, fits_noise=True, seed=seed)
    defaults = {"scrambles": 0, "strain_prior": STRAINS, "mass_prior": MASSES, "distances": "broad", "nside": 1}
    return ptafp.bayes_factors(search, **defaults | options)


def integrator(pulsars, frequency_hz, strains=STRAINS, values=VALUES, noise_model=FIXED, priors=None):
    """That of a rough search against the background."""
    search = ptafp.prepare(pulsars, values, noise_model, frequencies=np.atleast_1d(frequency_hz), fits_noise=True)
    bounds = ptafp.SamplerOptions(priors=priors or {}).bounds(search.array.model)
    noise = NoisePrior(search.array, bounds, np.nan_to_num(search.draws.values))
    prior = BinaryPrior("evolving", strains, MASSES, search.array.span_s, choose_distances(search.array, "broad", None))
    precision = Precision(lambda _: 2.0, 0.95, 1, is_rough=True)
    return SkySearches(noise, search.reduce_at, prior, precision, 0, lambda: None).integrator(with_background=True)


def against_background(pulsars, frequency_hz, strains):
    return integrator(pulsars, frequency_hz, strains).survey(np.array([frequency_hz]))[0]
