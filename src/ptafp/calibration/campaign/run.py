"""A whole campaign, without the workflow."""

from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr

from ptafp.calibration.campaign.block import run_block
from ptafp.calibration.campaign.options import CampaignOptions, CountedOptions
from ptafp.calibration.campaign.plan import check_sizes, make_plan
from ptafp.calibration.campaign.summary import summarise
from ptafp.common.progress import Progress
from ptafp.common.steps import Steps
from ptafp.common.tasks import map_tasks
from ptafp.searches.search import Search
from ptafp.searches.stored_warnings import keeps_warnings, with_warnings

_DEFAULT = CampaignOptions()


def run_campaign(search: Search, options: CountedOptions, residuals: str, steps: Steps, workers: int = 1) -> xr.Dataset:
    """Each block takes its random streams from the plan, so the result does not depend on the number of `workers`."""
    check_sizes(search, options)
    plan = make_plan(search, options, residuals, steps.tick)
    steps.advance()
    tick = steps.tick if workers == 1 else lambda: None  # another process cannot move this one's bar
    tasks = [(plan, method, indices, tick) for method, indices in options.blocks]
    blocks = list(map_tasks(run_block, tasks, workers, lambda *_: steps.advance()))
    return with_warnings(summarise(plan, blocks), search.warnings)


@keeps_warnings
def injection_campaign(
    search: Search,
    *,
    realisations: int = _DEFAULT.realisations,
    bayes_realisations: int = _DEFAULT.bayes_realisations,
    chain_realisations: int = _DEFAULT.chain_realisations,
    real_residuals: bool = _DEFAULT.real_residuals,
    hellings_downs: bool = _DEFAULT.hellings_downs,
    strains: Sequence[float] = (),
    false_alarm: float = _DEFAULT.false_alarm,
    detection: float = _DEFAULT.detection,
    confidence: float = _DEFAULT.confidence,
    at_hz: Sequence[float] = (),
    nside: Literal[1, 2, 4, 8] = _DEFAULT.nside,
    pulsar_term: Literal["steady", "none"] = _DEFAULT.pulsar_term,
    tolerance: float = _DEFAULT.tolerance,
    refits: int = _DEFAULT.refits,
    priors: Mapping[str, tuple[float, float]] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Draw noise from the posterior, add steady circular binaries, fit the noise again, and run the statistics.

    Args:
        search: From `prepare`. Each realisation takes one of its noise draws.
        realisations: For NMFP, with the noise on a grid. Each is run without a source and at every strain.
        bayes_realisations: For the Bayes factor. Each is run without a source and at one strain.
        chain_realisations: The same for the real sampler, followed by `scan` and `upper_limits`.
        real_residuals: Add the sources to the data themselves. The null realisations are still drawn.
        hellings_downs: Draw the common process with those correlations. The statistics still leave them out.
        strains: The values of h₀ to inject. By default, nine around each frequency's sensitivity.
        false_alarm, detection: The single-frequency false-alarm and detection probabilities of the sensitivity.
        confidence: Of the limits whose coverage is measured.
        at_hz: Where the Bayes factor and the chains are run. The first is mapped. By default, the most sensitive
            frequency and the data's loudest.
        nside: The map has 12 nside² HEALPix pixels, in RING order and equatorial coordinates.
        pulsar_term, tolerance: As for `bayes_factors`.
        refits: As for `upper_limits`.
        priors: Bounds of the noise parameters, as in `SamplerOptions`.
        progress: Called with (done, total).

    Returns:
        By `frequency_hz`, the data's `p_local` and `p_global`, and `sensitivity_strain`. By that and `rung`, `strain`,
        `detection_probability` and `coverage`. By `pixel`, `sensitivity_map`. docs/campaigns.md lists the rest.

    Example:
        ptafp.injection_campaign(search, hellings_downs=True).sensitivity_strain
    """
    options = CampaignOptions(
        realisations=realisations,
        bayes_realisations=bayes_realisations,
        chain_realisations=chain_realisations,
        real_residuals=real_residuals,
        hellings_downs=hellings_downs,
        strains=tuple(map(float, strains)),
        false_alarm=false_alarm,
        detection=detection,
        confidence=confidence,
        at_hz=tuple(map(float, at_hz)),
        nside=nside,
        pulsar_term=pulsar_term,
        tolerance=tolerance,
        refits=refits,
        priors=priors or {},
    )
    steps = Steps(progress, 1 + len(options.blocks))
    return run_campaign(search, options, "real" if real_residuals else "drawn", steps)
