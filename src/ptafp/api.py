"""The steps from pulsars to a search or a chain, as the commands and the workflow take them."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ptafp.common import files
from ptafp.common.progress import Progress
from ptafp.common.pulsar import Pulsar, array_interval
from ptafp.common.units import Array
from ptafp.noise.dictionary import NoiseInput
from ptafp.noise.model import NoiseModel, build_model
from ptafp.noise.options import ModelOptions
from ptafp.readers.chains import Chain, read_chain
from ptafp.readers.frequencies import frequency_grid
from ptafp.readers.objects import from_enterprise
from ptafp.reduction.reducer import reduce_array
from ptafp.sampling.options import SamplerOptions

if TYPE_CHECKING:
    from ptafp.statistics.search import Search

Noise = NoiseInput | Sequence[NoiseInput]


def modelled(
    pulsars: Sequence[Any], noise: Noise, model: ModelOptions | None, has_chain: bool = True
) -> tuple[list[Pulsar], NoiseModel]:
    """Our pulsars or enterprise's, as ours, with their noise model."""
    ours = [pulsar if isinstance(pulsar, Pulsar) else from_enterprise(pulsar) for pulsar in pulsars]
    inputs = [noise] if isinstance(noise, str | PathLike | Mapping) else list(noise)
    return ours, build_model(ours, inputs, model or ModelOptions(), has_chain)


def prepare(
    pulsars: Sequence[Any],
    noise: Noise = (),
    model: ModelOptions | None = None,
    *,
    frequencies: int | Sequence[float] | Array = 30,
    chain: files.PathLike | Chain | None = None,
    burn_in: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    device: str = "auto",
) -> "Search":
    """Reduce the pulsars and choose the noise draws.

    `noise` is JSON files or dictionaries, of which later ones override earlier ones. `frequencies` is a
    count N for k/T with k = 1…N, or values in Hz. Without a chain the point estimate is the only draw.
    """
    from ptafp.statistics.draws import choose_draws
    from ptafp.statistics.search import Search

    ours, noise_model = modelled(pulsars, noise, model, chain is not None)
    frequency_hz = frequency_grid(frequencies, array_interval(ours)[1])
    samples = chain if chain is None or isinstance(chain, Chain) else read_chain(chain, burn_in)
    array = reduce_array(ours, noise_model, frequency_hz)
    return Search(array, choose_draws(array, samples, draws, seed), device)


def sample(
    pulsars: Sequence[Any],
    out: files.PathLike,
    noise: Noise = (),
    model: ModelOptions | None = None,
    sampler: SamplerOptions | None = None,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> Chain:
    """Sample the noise posterior into the PTMCMC chain folder `out`, resuming a killed run of it."""
    from ptafp.sampling.driver import run_sampler
    from ptafp.sampling.routes import ReducedRoute, Route

    ours, noise_model = modelled(pulsars, noise, model)
    options = sampler or SamplerOptions()
    bounds = options.bounds(noise_model.checked().red)
    route: Route
    if options.likelihood == "enterprise":
        from ptafp.sampling.enterprise_route import EnterpriseRoute

        route = EnterpriseRoute(ours, noise_model, bounds)
    else:
        route = ReducedRoute(reduce_array(ours, noise_model, np.zeros(0)), bounds)
    run_sampler(route, noise_model.red, options, seed, Path(out), progress)
    return read_chain(out)
