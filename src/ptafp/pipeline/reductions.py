"""The job that reduces a real data set."""

from collections.abc import Callable, Sequence

from ptafp.common import store
from ptafp.common.pulsar import array_interval
from ptafp.common.units import Array
from ptafp.data.frequencies import frequency_grid, read_frequencies
from ptafp.noise.model import build_model
from ptafp.noise.options import ModelOptions
from ptafp.pipeline.provenance import note_read
from ptafp.reduction.reduced import ReducedArray
from ptafp.reduction.reducer import reduce_array
from ptafp.searches.options import DEFAULT_FREQUENCIES, GridOptions


def reduced_array(
    pulsars: str,
    noise: Sequence[str],
    model: ModelOptions,
    grid: GridOptions,
    has_chain: bool,
    own_grid: Callable[[float], Array] | None = None,
) -> ReducedArray:
    """`own_grid` is a statistic's, for when `grid` gives none."""
    note_read([*noise, *filter(None, [grid.frequency_file])])
    loaded = store.load(pulsars)
    span_s = array_interval(loaded)[1]
    wanted: int | Array = grid.frequencies or DEFAULT_FREQUENCIES
    if grid.frequency_file:
        wanted = read_frequencies(grid.frequency_file)
    elif own_grid and grid.frequencies is None:
        wanted = own_grid(span_s)
    return reduce_array(loaded, build_model(loaded, noise, model, has_chain), frequency_grid(wanted, span_s))


def reduce(
    pulsars: str, noise: Sequence[str], model: ModelOptions, grid: GridOptions, has_chain: bool, reduced: str
) -> None:
    store.save(reduced, reduced_array(pulsars, noise, model, grid, has_chain))
