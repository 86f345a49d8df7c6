"""From pulsars to a search."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ptafp.common.files import PathLike
from ptafp.common.messages import collected
from ptafp.common.pulsar import array_interval
from ptafp.common.units import Array
from ptafp.data.chains import Chain, read_chain
from ptafp.data.frequencies import frequency_grid
from ptafp.noise.options import ModelOptions
from ptafp.reduction.modelled import Noise, modelled
from ptafp.reduction.reducer import reduce_array
from ptafp.searches.options import DEFAULT_FREQUENCIES

if TYPE_CHECKING:
    from ptafp.searches.search import Search


def prepare(
    pulsars: Sequence[Any],
    noise: Noise = (),
    model: ModelOptions | None = None,
    *,
    frequencies: int | Sequence[float] | Array | Callable[[float], Array] = DEFAULT_FREQUENCIES,
    chain: PathLike | Chain | None = None,
    burn_in: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    device: str = "auto",
    accept_other_chain: bool = False,
    fits_noise: bool = False,
) -> "Search":
    """Reduce the pulsars and choose the noise draws. Every statistic takes what this returns.

    Args:
        pulsars: From `read_pulsars`, or enterprise's or discovery's Pulsar objects.
        noise: A JSON file, a dictionary in enterprise's names, or a list of them. Later ones override earlier ones.
        model: The noise model. By default, 30 components of red noise in each pulsar.
        frequencies: A count N for k/T with k = 1…N, values in Hz, or a function from the span T, in seconds,
            to such values.
        chain: A noise chain, or its folder or file. Without one, the point estimate is the only draw.
        burn_in: For a chain given by its path: a fraction, or a number of rows. By default its own, or 0.25.
        draws: How many of the chain's rows to draw at random. By default, all after the burn-in.
        seed: Of the draws, and of all random numbers in the statistics.
        device: Where JAX runs: "auto", "cpu" or "gpu".
        accept_other_chain: Use a chain that ptafp sampled with another model or other data.
        fits_noise: For a statistic that marginalises the red noise itself, and so needs no values of it.

    Example:
        search = ptafp.prepare(pulsars, "white.json", model, chain="chain/", draws=1000)
        result = ptafp.scan(search)
    """
    from ptafp.searches.draws import choose_draws
    from ptafp.searches.search import Search

    with collected() as warnings:
        ours, noise_model = modelled(pulsars, noise, model, has_chain=fits_noise or chain is not None)
        span_s = array_interval(ours)[1]
        frequency_hz = frequency_grid(frequencies(span_s) if callable(frequencies) else frequencies, span_s)
        samples = chain if chain is None or isinstance(chain, Chain) else read_chain(chain, burn_in)
        array = reduce_array(ours, noise_model, frequency_hz)
        chosen = choose_draws(array, samples, draws, seed, accept_other_chain, allow_missing=fits_noise)
    return Search(array, chosen, device, tuple(warnings), partial(reduce_array, ours, noise_model))
