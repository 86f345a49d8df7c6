"""The jobs for a real data set. Each calls what the matching `ptafp` command calls."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import ptafp
from ptafp.common import store
from ptafp.common.files import write_text
from ptafp.common.pulsar import array_interval
from ptafp.common.seeds import derived_seed
from ptafp.common.text import read_text
from ptafp.noise.model import build_model
from ptafp.readers.download import download_release
from ptafp.readers.frequencies import frequency_grid, read_frequencies
from ptafp.reduction.reducer import reduce_array
from ptafp.statistics.draws import choose_draws
from ptafp.statistics.false_alarm import p_local
from ptafp.statistics.follow_ups import FOLLOW_UPS
from ptafp.statistics.results import open_result, save_result, write_dataset
from ptafp.statistics.search import Search
from ptafp.study.config import as_options
from ptafp.study.schema import Settings


def download(manifest: str, server: str, marker: str) -> None:
    download_release(manifest, Path(marker).parent, server)
    write_text(marker, "# These files have been checked against their hashes.\n" + read_text(manifest))


def read(data: Sequence[str], options: Settings, workers: int, pulsars: str) -> None:
    store.save(pulsars, ptafp.read_pulsars(list(data), ptafp.ReadOptions(**as_options(options)), workers=workers))


def reduce(
    pulsars: str,
    noise: Sequence[str],
    model: Settings,
    frequencies: int,
    has_chain: bool,
    reduced: str,
    frequency_file: str | None = None,
) -> None:
    loaded = store.load(pulsars)
    wanted = read_frequencies(frequency_file) if frequency_file else frequencies
    noise_model = build_model(loaded, noise, ptafp.ModelOptions(**as_options(model)), has_chain)
    store.save(reduced, reduce_array(loaded, noise_model, frequency_grid(wanted, array_interval(loaded)[1])))


def sample(pulsars: str, noise: Sequence[str], model: Settings, sampler: Settings, seed: int, chain: str) -> None:
    options = ptafp.ModelOptions(**as_options(model)), ptafp.SamplerOptions(**sampler)
    ptafp.sample(store.load(pulsars), Path(chain).parent, noise, *options, seed=derived_seed(seed, "sampler"))


def _search(reduced: str, drawing: Settings, device: str) -> Search:
    array = store.load(reduced)
    chain = ptafp.read_chain(drawing["chain"], drawing["burn_in"]) if drawing["chain"] else None
    return Search(array, choose_draws(array, chain, drawing["draws"] if chain else None, drawing["seed"]), device)


def scan(reduced: str, drawing: Settings, device: str, result: str) -> None:
    save_result(ptafp.scan(_search(reduced, drawing, device)), Path(result).parent)


def follow_up(reduced: str, drawing: Settings, settings: Settings, result: str) -> None:
    statistic = getattr(ptafp, FOLLOW_UPS[Path(result).stem])
    save_result(statistic(_search(reduced, drawing, "cpu"), **settings), Path(result).parent)


def highlight(scanned: str, frequency_hz: float | None, result: str) -> None:
    """The false-alarm probability of each draw, at the scanned frequency nearest to this one."""
    whole = open_result(scanned)
    grid_hz = whole["frequency_hz"].values
    index = int((np.abs(grid_hz - frequency_hz) if frequency_hz else whole["p_local"].values).argmin())
    one = whole[["two_fp", "degrees_of_freedom", "p_local", "p_global"]].isel(frequency_hz=index)
    one["p_local_by_draw"] = "draw", p_local(one["two_fp"].values, one["degrees_of_freedom"].values)
    write_dataset(result, one.assign_attrs(kind="highlight"))
