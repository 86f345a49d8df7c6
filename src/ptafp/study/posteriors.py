"""The job that samples a batch of realisations."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ptafp import api
from ptafp.common.files import read_json, write_json
from ptafp.common.seeds import derived_seed
from ptafp.noise.model import build_model
from ptafp.readers.chains import DIAGNOSTICS
from ptafp.reduction.reducer import reduce_realisations
from ptafp.sampling.driver import run_sampler
from ptafp.sampling.options import SamplerOptions
from ptafp.sampling.routes import ReducedRoute
from ptafp.study.chains import held_common
from ptafp.study.config import model_of
from ptafp.study.plan import indices
from ptafp.study.realisations import load_pulsars, load_realisation, member
from ptafp.study.schema import Settings


def sample(
    array: str,
    simulated: str,
    analysis: Settings,
    sampler: Settings,
    name: str,
    batch: str,
    manifest: str,
    donor: str | None = None,
) -> None:
    pulsars, options, model = load_pulsars(array), SamplerOptions(**sampler), model_of(analysis)
    realisations = [load_realisation(simulated, index) for index in indices(batch)]
    if options.likelihood == "reduced":
        shared = build_model(pulsars, [], replace(model, fixed=()))
        arrays = reduce_realisations(pulsars, shared, np.zeros(0), [each.residuals_s for each in realisations])
    fingerprints = {}
    for place, (index, realisation) in enumerate(zip(indices(batch), realisations, strict=True)):
        folder = Path(member(manifest, index), "chain")
        seed, held = derived_seed(realisation.truth["seed"], name), held_common(donor, index)
        if options.likelihood == "reduced":
            red = build_model(pulsars, [held], model).checked().red
            route = ReducedRoute(replace(arrays[place], model=red), options.bounds(red))
            run_sampler(route, red, options, seed, folder)
        else:
            noisy = [replace(p, residuals_s=r) for p, r in zip(pulsars, realisation.residuals_s, strict=True)]
            api.sample(noisy, folder, held, model, options, seed=seed)
        fingerprints[index] = read_json(folder / DIAGNOSTICS)["fingerprint"]
    write_json(manifest, fingerprints)
