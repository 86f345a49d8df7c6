"""The jobs of an injection campaign: its plan, its blocks of realisations, and its result."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from ptafp.calibration.campaign.block import run_block
from ptafp.calibration.campaign.options import Extension, InjectionOptions, TableOptions
from ptafp.calibration.campaign.plan import make_plan
from ptafp.calibration.campaign.summary import summarise
from ptafp.calibration.forecast import side_by_side, table_search
from ptafp.common import store
from ptafp.pipeline import provenance
from ptafp.pipeline.batches import indices
from ptafp.pipeline.reductions import noise_draws
from ptafp.pipeline.settings import ArraySettings
from ptafp.searches.options import DrawOptions
from ptafp.searches.results import write_result
from ptafp.searches.search import Search
from ptafp.searches.stored_warnings import keeps_warnings, with_warnings


def plan_dataset(
    reduced: str, chain: str | None, draws: DrawOptions, options: InjectionOptions, residuals: str, seed: int, plan: str
) -> None:
    array = store.load(reduced)
    chosen = noise_draws(array, chain, draws, seed)
    store.save(plan, make_plan(Search(array, chosen, "cpu"), options, residuals))


def plan_table(
    simulation: ArraySettings,
    extension: Extension,
    search: TableOptions,
    options: InjectionOptions,
    seed: int,
    plan: str,
) -> None:
    provenance.note_read([simulation.table, *filter(None, [extension.more_table])])
    prepared = table_search(simulation.rows(), simulation.cadence_days, extension, search, seed)
    store.save(plan, make_plan(prepared, options, "none"))


def compute_block(plan: str, method: str, batch: str, block: str) -> None:
    store.save(block, run_block(store.load(plan), method, indices(batch)))


@keeps_warnings
def _gathered(plan: str, blocks: Sequence[str]) -> xr.Dataset:
    return summarise(store.load(plan), [store.load(block) for block in blocks])


def _write(found: xr.Dataset, result: str) -> None:
    provenance.note_written(write_result(with_warnings(found, provenance.inherited_warnings()), Path(result).parent))


def gather(plan: str, blocks: Sequence[str], result: str) -> None:
    _write(_gathered(plan, blocks), result)


def gather_forecast(plans: Sequence[str], blocks: Sequence[str], labels: Sequence[str], result: str) -> None:
    """Each array's blocks lie beside its plan."""
    campaigns = [_gathered(plan, [each for each in blocks if Path(each).parent == Path(plan).parent]) for plan in plans]
    _write(side_by_side(campaigns, labels), result)
