"""The commands that compute a statistic or sample a chain."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ptafp
from ptafp.cli.options import Data, Out, Seed, number, with_data, with_search
from ptafp.cli.terminal import progress_bar
from ptafp.common.errors import InputError

MaxDraws = Annotated[int, Option(help="Use at most this many of the draws, evenly spaced.")]


def _save(statistic: Callable[..., Any], search: Any, out: Path, *settings: Any) -> Any:
    from ptafp.statistics.results import table_name

    with progress_bar("Scanning") as progress:
        result = statistic(search, *settings, progress=progress)
    ptafp.save_result(result, out)
    kind = result.attrs["kind"]
    print(f"Wrote {out / table_name(kind)} and {out / f'{kind}.nc'}")
    return result


@with_search
def scan(search: Any, out: Out) -> None:
    """Compute Fp at the point estimate of the noise and over the draws of a chain."""
    result = _save(ptafp.scan, search, out)
    top = result.sortby(["p_local", -result["two_fp_mean"]]).isel(frequency_hz=0)  # p can underflow to 0
    print(
        f"Most significant: {top.frequency_hz.item() * 1e9:.4g} nHz, with 2Fp = {top.two_fp_mean.item():.1f} on "
        f"{top.degrees_of_freedom.item()} degrees of freedom, p_local = {top.p_local.item():.2g} and "
        f"p_global = {top.p_global.item():.2g}. Point estimate: {result.attrs['point_estimate']}."
    )


@with_search
def correlated(
    search: Any,
    out: Out,
    correlated_components: Annotated[int, Option(help="Common modes that are correlated.")] = 14,
    max_draws: MaxDraws = 100,
) -> None:
    """Compute Fp with Hellings-Downs correlations in the covariance."""
    _save(ptafp.correlated_fp, search, out, correlated_components, max_draws)


@with_search
def skymap(
    search: Any,
    out: Out,
    at: Annotated[list[float] | None, Option(help="A frequency to map. Default: the loudest.", metavar="HZ")] = None,
    nside: Annotated[int, Option(help="HEALPix resolution.")] = 8,
    max_draws: MaxDraws = 500,
) -> None:
    """Map the Earth-term statistic Fe over the sky."""
    _save(ptafp.sky_map, search, out, at or (), nside, max_draws)


@with_search
def candidates(
    search: Any,
    out: Out,
    threshold: Annotated[float, Option(help="List frequencies with a mean p_local below this.")] = 0.05,
    max_draws: MaxDraws = 2000,
) -> None:
    """List the peaks, and the pulsars that carry them."""
    _save(ptafp.candidates, search, out, threshold, max_draws)


@with_search
def significance(
    search: Any,
    out: Out,
    nulls: Annotated[int, Option(help="Null realisations.")] = 20_000,
    max_draws: MaxDraws = 200,
) -> None:
    """Count the global false-alarm probability in null realisations of this array."""
    _save(ptafp.significance, search, out, nulls, max_draws)


@with_search
def limits(
    search: Any,
    out: Out,
    confidence: Annotated[float, Option(help="Of the upper limit.")] = 0.95,
    chirp_mass: Annotated[float, Option(help="In solar masses, for the distance limit.")] = 1e9,
    false_alarm: Annotated[float, Option(help="Single-frequency, for the sensitivity curve.")] = 1e-4,
    detection: Annotated[float, Option(help="Detection probability of the sensitivity curve.")] = 0.95,
    injections: Annotated[int, Option(help="Random sources at each frequency.")] = 4000,
    max_draws: MaxDraws = 500,
) -> None:
    """Set upper limits on strain, and give the array's sensitivity."""
    _save(ptafp.upper_limits, search, out, confidence, chirp_mass, false_alarm, detection, injections, max_draws)


def _prior(text: str) -> tuple[str, tuple[float, float]]:
    name, _, bounds = text.partition("=")
    if bounds.count(",") != 1:
        raise InputError(f"--prior must look like gw_log10_A=-18,-14, not '{text}'.")
    low, high = (number(bound, "--prior") for bound in bounds.split(","))
    return name.strip(), (low, high)


@with_data
def sample(
    data: Data,
    out: Out,
    seed: Seed = 0,
    likelihood: Annotated[str, Option(help="reduced, or enterprise for the paper's own route.")] = "reduced",
    ess_common: Annotated[float, Option(help="Target effective sample size of the common process.")] = 200,
    ess_other: Annotated[float, Option(help="Target of every other parameter.")] = 100,
    min_samples: Annotated[int, Option(help="Never stop with fewer rows.")] = 500,
    max_samples: Annotated[int, Option(help="Stop here, even short of the target.")] = 50_000,
    prior: Annotated[list[str] | None, Option(help="Uniform bounds, as in gw_log10_A=-18,-14.")] = None,
) -> None:
    """Sample the noise posterior with PTMCMCSampler. Run it again to resume."""
    priors = dict(map(_prior, prior or ()))
    options = ptafp.SamplerOptions(likelihood, ess_common, ess_other, min_samples, max_samples, priors)
    pulsars = data.pulsars()
    with progress_bar("Sampling") as progress:
        chain = ptafp.sample(pulsars, out, data.noise, data.model, options, seed=seed, progress=progress)
        progress(len(chain.samples), len(chain.samples))
    print(f"Wrote {chain.source}" + ("" if chain.diagnostics["converged"] else ", which has NOT CONVERGED"))
