"""A measured source, and a list of targets, in a few sentences. The commands print them, and the report has them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ptafp.common.errors import listing

if TYPE_CHECKING:
    import xarray as xr

from ptafp.searches.bayes.outcome import STRONG_LOG_BAYES_FACTOR


def is_measured(source: xr.Dataset) -> bool:
    """False where the workflow had no candidate to follow up."""
    return "samples" in source


def _interval(source: xr.Dataset, parameter: str, scale: float = 1, digits: int = 2) -> str:
    row = source.sel(parameter=parameter)
    median, low, high = (f"{scale * float(row[name]):.{digits}f}" for name in ("median", "q05", "q95"))
    return f"{median} ({low} to {high})"


def area_words(source: xr.Dataset) -> str:
    rounded = float(f"{source.attrs['sky_area_90_deg2']:.2g}")
    return f"{rounded:,g} square degrees"


def source_words(source: xr.Dataset) -> str:
    facts = source.attrs
    low, high = (value * 1e9 for value in facts["frequency_range"])
    words = (
        f"For an evolving binary from {low:.3g} to {high:.3g} nHz, ln B = {facts['log_bayes_factor']:.2f} ± "
        f"{max(facts['log_bayes_factor_error'], 0.01):.2f} against the noise model"
    )
    if "log_bayes_factor_background" in facts:
        words += (
            f", and {facts['log_bayes_factor_background']:.2f} ± {facts['log_bayes_factor_background_error']:.2f} "
            f"against a Hellings-Downs background, from {facts['background_ess']:.0f} effective weights"
        )
    words += (
        f". With 90% intervals: f = {_interval(source, 'frequency_hz', 1e9)} nHz, log10 h₀ = "
        f"{_interval(source, 'log10_strain')}, log10 M = {_interval(source, 'log10_chirp_mass')}, right ascension "
        f"{_interval(source, 'ra_deg', digits=1)} and declination {_interval(source, 'dec_deg', digits=1)} degrees. "
        f"The 90% area is {area_words(source)}."
    )
    words = re.sub(r"(?<=[ (])-(?=\d)", "−", words)
    if facts["log_bayes_factor"] < STRONG_LOG_BAYES_FACTOR:
        words += " That is no detection, so these intervals owe much to the prior."
    return words if facts["converged"] else f"{words} It has NOT CONVERGED."


def targeted_words(targeted: xr.Dataset) -> str:
    names, factors = targeted["name"].values, targeted["log_bayes_factor"].values
    words = (
        f"Of {len(names)} targets, {names[factors.argmax()]} has the largest" if len(names) > 1 else f"{names[0]} has"
    )
    words += f" ln B, {factors.max():.2f}." if len(names) > 1 else f" ln B = {factors.max():.2f}."
    sound = targeted.isel(name=~targeted["limit_depends_on_prior"].values.astype(bool))
    if sound.sizes["name"]:
        best = sound.isel(name=int(sound["chirp_mass_limit_msun"].values.argmin()))
        mass = f"{float(best['chirp_mass_limit_msun']):.1e}".replace("e+0", "e").replace("e+", "e")
        percent, name = 100 * targeted.attrs["confidence"], best["name"].item()
        words += f" The lowest {percent:g}% limit on a chirp mass is {mass} M☉, for {name}."
    missed = names[~targeted["converged"].values.astype(bool)]
    return f"{words} NOT CONVERGED: {listing(missed)}." if len(missed) else words
