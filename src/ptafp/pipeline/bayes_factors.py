"""The jobs that compute the Bayes factors of simulated realisations, and gather them."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ptafp.common.formats import FORMAT_VERSION
from ptafp.common.patches import prepare_xarray
from ptafp.common.pulsar import array_interval
from ptafp.common.seeds import derived_seed
from ptafp.common.units import Array
from ptafp.common.versions import versions
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.noise.model import build_model
from ptafp.pipeline.batches import indices
from ptafp.pipeline.bayes_settings import SimulatedBayes
from ptafp.pipeline.provenance import inherited_warnings
from ptafp.pipeline.realisations import load_pulsars, load_realisation
from ptafp.pipeline.settings import AnalysisModel
from ptafp.reduction.reducer import reduce_realisations
from ptafp.searches.bayes.driver import Driver, Outcome
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.variables import by_frequency, pixel_coords
from ptafp.searches.results import open_result, write_dataset, write_table
from ptafp.searches.stored_warnings import with_warnings

log = logging.getLogger(__name__)
_KEPT_MAPS = ("sky_posterior", "strain_limit_map")


def _by_realisation(outcomes: Sequence[Outcome], frequency_hz: Array, options: BayesOptions) -> xr.Dataset:
    prepare_xarray()
    results = []
    for start in range(0, len(outcomes), len(frequency_hz)):
        variables = by_frequency(outcomes[start : start + len(frequency_hz)], frequency_hz, options)
        kept = {name: each for name, each in variables.items() if each[0] == "frequency_hz" or name in _KEPT_MAPS}
        results.append(xr.Dataset(kept))
    return xr.concat(results, "realisation")


def block(
    array: str,
    simulated: Sequence[str],
    analysis: AnalysisModel,
    settings: SimulatedBayes,
    priors: Mapping[str, tuple[float, float]],
    sources_hz: Sequence[float],
    harmonics: int,
    batch: str,
    result: str,
) -> None:
    """The Bayes factors of a block of realisations, at the bins of `sources_hz` and at k/T up to `harmonics`."""
    pulsars = load_pulsars(array)
    span_s = array_interval(pulsars)[1]
    bins = {*range(1, harmonics + 1), *(max(round(value * span_s), 1) for value in sources_hz)}
    frequency_hz = np.array(sorted(bins)) / span_s
    realisations = [load_realisation(simulated[0], index) for index in indices(batch)]
    if analysis.common_from:
        log.warning("The Bayes factor marginalises the common process: common_from holds it for Fp alone.")
    if analysis.common_components and settings.common_gamma is not None:
        analysis = replace(analysis, common_gamma=settings.common_gamma)
    model = build_model(pulsars, [], replace(analysis.model, fixed=()))
    arrays = reduce_realisations(pulsars, model, frequency_hz, [each.residuals_s for each in realisations])

    options = BayesOptions(pulsar_term=settings.pulsar_term, priors=priors, scrambles=0, tolerance=settings.tolerance)
    bounds = SamplerOptions(priors=priors).bounds(model.red)
    prior = NoisePrior(arrays[0], bounds, bounds[None, :, 0])  # every parameter is on a grid or fixed
    seed, cases = derived_seed(realisations[0].truth["seed"], "bayes"), Cases.all_of(tuple(arrays))
    driver = Driver(prior, options, seed)
    found = _by_realisation(driver.run(cases), frequency_hz, options)
    if settings.also_earth_term and options.pulsar_term != "none":
        driver = driver.without_pulsar_term()
        earth = _by_realisation(driver.run(cases), frequency_hz, options)
        found["earth_term_log_bayes_factor"] = earth["log_bayes_factor"]
        found["earth_term_log_bayes_factor_error"] = earth["log_bayes_factor_error"]
        found["converged"] &= earth["converged"]
    found = found.assign_coords(
        realisation=list(indices(batch)), frequency_hz=frequency_hz, **pixel_coords(options.nside)
    )
    found.attrs = {
        "kind": "bayes block",
        "format_version": FORMAT_VERSION,
        "span_s": span_s,
        "nside": options.nside,
        "pulsar_term": options.pulsar_term,
        "confidence": options.confidence,
        "versions": json.dumps(versions()),
        **realisations[0].truth["source"],
    }
    write_dataset(result, found)


def summarise(blocks: Sequence[str], source: Mapping[str, float] | None, summary: str, table: str) -> None:
    """`source` has the injected `frequency_hz` and its `strain` at 1 Mpc."""
    result = xr.concat([open_result(path) for path in blocks], "realisation").assign_attrs(kind="bayes summary")
    if source:
        result.attrs["source_hz"] = source["frequency_hz"]
        result.attrs["source_strain"] = source["strain"] / result.attrs["distance_mpc"]
    warnings, missed = inherited_warnings(), int((~result["converged"]).sum())
    if missed:
        warnings.append(f"{summary}: {missed} of {result['converged'].size} Bayes factors or limits have not converged")
        log.warning("%s", warnings[-1])
    write_dataset(summary, with_warnings(result, warnings))
    write_table(table, result.drop_dims("pixel").to_dataframe().reset_index())
