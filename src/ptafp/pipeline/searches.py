"""The jobs that compute a statistic of a real data set. Each calls what the matching `ptafp` command calls."""

from functools import partial
from pathlib import Path
from typing import Any

from ptafp.common import store
from ptafp.common.messages import collected
from ptafp.common.options import from_plain, named_files
from ptafp.data.inputs import chain_inputs
from ptafp.noise.options import ModelOptions
from ptafp.pipeline import provenance
from ptafp.pipeline.candidate import around_candidate, write_no_source
from ptafp.pipeline.reductions import noise_draws, reduced_array
from ptafp.searches.bins import nearest_bin
from ptafp.searches.fp.false_alarm import p_local
from ptafp.searches.options import DrawOptions, GridOptions
from ptafp.searches.registry import statistics
from ptafp.searches.results import open_result, write_dataset, write_result
from ptafp.searches.search import Search


def compute(
    name: str,
    section: dict[str, Any],
    chain: str | None,
    draws: DrawOptions,
    seed: int,
    device: str,
    result: str,
    reduced: str | None = None,
    pulsars: str = "",
    reduction: dict[str, Any] | None = None,
    bayes: str | None = None,
) -> None:
    """A statistic of the scan's `reduced` pulsars, or of `pulsars` under `reduction` if it needs its own.

    With `bayes`, the statistic is `source`, and follows up that result's best candidate.
    """
    statistic = statistics()[name]
    options = from_plain(statistic.options, section)
    folder = Path(result).parent
    provenance.note_read([*named_files(options), *(chain_inputs(chain) if chain else ())])
    if bayes and reduction:
        factors = open_result(bayes)
        options = around_candidate(statistic, options, factors, reduction["follow_up_above"])
        if options is None:
            provenance.note_written(write_no_source(statistic, factors, folder))
            return
    statistic.check_options(options)
    with collected() as warnings:
        if reduction:
            model = from_plain(ModelOptions, reduction["model"])
            grid = from_plain(GridOptions, reduction["grid"])
            default_grid = partial(statistic.frequencies_of, options) if statistic.frequencies else None
            is_marginalised = bool(chain) or statistic.fits_noise
            array = reduced_array(pulsars, reduction["noise"], model, grid, is_marginalised, default_grid)
        else:
            array = store.load(str(reduced))
        chosen = noise_draws(array, chain, draws, seed, allow_missing=statistic.fits_noise)
    if statistic.folder:
        provenance.discard_forced_work(folder / statistic.folder)
    search = Search(array, chosen, device, tuple(dict.fromkeys(provenance.inherited_warnings() + warnings)))
    provenance.note_written(write_result(statistic.compute(search, options, out=folder), folder))
    if statistic.folder:
        provenance.note_written(sorted((folder / statistic.folder).glob("[!.]*")))


def highlight(scanned: str, frequency_hz: float | None, result: str) -> None:
    """The false-alarm probability of each draw, at the scanned frequency nearest to this one."""
    whole = open_result(scanned)
    index = int(whole["p_local"].values.argmin())
    if frequency_hz:
        index = nearest_bin(whole["frequency_hz"].values, frequency_hz, whole.attrs["span_s"], "--highlight-hz")
    one = whole[["two_fp", "degrees_of_freedom", "p_local", "p_global"]].isel(frequency_hz=index)
    one["p_local_by_draw"] = "draw", p_local(one["two_fp"].values, one["degrees_of_freedom"].values)
    write_dataset(result, one.assign_attrs(kind="highlight"))
