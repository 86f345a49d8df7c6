"""An injection campaign on the packaged array of 67 pulsars, at one frequency."""

import time
from collections.abc import Iterator

from benchmarks.process import call
from ptafp.calibration.campaign.block import run_block
from ptafp.calibration.campaign.options import CADENCE_DAYS, Extension, ForecastOptions
from ptafp.calibration.campaign.plan import make_plan
from ptafp.calibration.campaign.summary import summarise
from ptafp.calibration.campaign.words import sensitivity_words
from ptafp.calibration.forecast import table_search
from ptafp.calibration.simulation.table import read_array
from ptafp.common.files import pipeline_folder
from ptafp.searches.search import Search

# The Bayes factor's 100 are each analysed without a source and with one.
OPTIONS = ForecastOptions(frequencies=4, realisations=1000, bayes_realisations=100)


def campaign() -> dict:
    """At 4/T, which is 7.9 nHz. The CPU seconds of each method, and of all."""
    start = time.process_time()
    search = table_search(read_array(pipeline_folder() / "data/array.csv"), CADENCE_DAYS, Extension(), OPTIONS, 0)
    plan = make_plan(Search(search.array.at_frequencies([3]), search.draws, "cpu"), OPTIONS, "none")
    blocks, seconds = [], {"grid": 0.0, "bayes": 0.0}
    for method, indices in OPTIONS.blocks:
        before = time.process_time()
        blocks.append(run_block(plan, method, indices))
        seconds[method] += time.process_time() - before
    result = summarise(plan, blocks)
    missed = result.attrs["not_converged_bayes"]
    return seconds | {"cpu_s": time.process_time() - start, "missed": missed, "words": sensitivity_words(result)}


def cost() -> Iterator[str]:
    found = call("campaign:campaign")
    yield (
        f"A campaign on 67 pulsars at one frequency: {found['cpu_s']:.0f} CPU s and {found['peak_mb']:.0f} MB. NMFP of "
        f"1,000 realisations, each at 9 strains and for the map, takes {found['grid']:.0f} s of that. 200 Bayes "
        f"factors, half with a source, take {found['bayes']:.0f} s, and {found['missed']} have not converged."
    )
    yield found["words"]
