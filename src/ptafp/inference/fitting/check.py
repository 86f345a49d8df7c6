"""Does a noise model describe the data? Each pulsar's whitened residuals, and its shares of 2Fp."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields

import numpy as np
from scipy import linalg, special

from ptafp.common.errors import InputError, listing
from ptafp.common.files import PathLike, write_text
from ptafp.common.pulsar import Pulsar
from ptafp.common.text import read_text
from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Design, Marginal, raw_errors
from ptafp.inference.fitting.output import csv_text
from ptafp.likelihood.covariance import TooLoudError
from ptafp.noise.model import NoiseModel
from ptafp.noise.processes import Modes, sinusoids
from ptafp.reduction.columns import measurements, timing_span, total_delay, with_dm_rows
from ptafp.reduction.spans import without
from ptafp.reduction.whiten import Whitener, epoch_matrix

FALSE_ALARM = 0.01  # the chance that any pulsar of an array fails under the true model
_TESTS = 3  # of each pulsar, which share that chance by Bonferroni's rule
_ABOVE = np.linspace(1.1, 10, 90)  # the frequencies above the band, in units of its highest
_MOST_IN_BAND = 120  # frequencies. The cost grows as their square, and close ones repeat each other.
_UNPREDICTABLE = 1e-8  # a measurement that keeps less of its weight is fitted exactly, as one alone in a DMX window is
_ABSORBED = 1e-11  # a template with less than this share of its information left is rounding


@dataclass(frozen=True)
class PulsarCheck:
    """A p is the chance of so large a value under the model. For χ² it is that of one so far off, either way."""

    pulsar: str
    toas: int
    reduced_chi_squared: float = np.nan
    p_chi_squared: float = np.nan
    largest_residual: float = np.nan  # in σ, of a measurement against what all the others predict for it
    share_in_band: float = np.nan  # the mean share of 2Fp, which should be 2
    p_in_band: float = np.nan
    share_above_band: float = np.nan
    p_above_band: float = np.nan
    fails: str = ""  # the tests that it fails, or empty


def _mean_share(pulsar: Pulsar, at: Marginal, frequency_hz: Array) -> tuple[float, float]:
    """The mean share and its p.

    Shares are correlated, so their sum is matched to a χ² in its mean and variance (Satterthwaite 1946, Biometrics
    Bulletin 2, 110).
    """
    waves = with_dm_rows(pulsar, sinusoids(pulsar.toas_s - pulsar.toas_s.min(), frequency_hz), 0.0)
    gram, count = waves.T @ at.apply(waves), len(frequency_hz)
    values, vectors = np.linalg.eigh(np.einsum("fafb->fab", gram.reshape(count, 2, count, 2)))
    visible = values > _ABSORBED * (raw_errors(pulsar)[: len(pulsar.toas_s)] ** -2.0).sum()
    if not visible.any():
        return 2.0, 1.0
    normalising = linalg.block_diag(*(vectors / np.sqrt(np.where(visible, values, np.inf))[:, None, :]))
    total = ((at.weighted_residuals @ waves @ normalising) ** 2).sum()
    mean, half_variance = visible.sum(), ((normalising.T @ gram @ normalising) ** 2).sum()
    return float(2 * total / mean), float(special.chdtrc(mean**2 / half_variance, total * mean / half_variance))


def check_pulsar(pulsar: Pulsar, model: NoiseModel, values: Mapping[str, float], band_hz: Array) -> PulsarCheck:
    """`values` has the parameters of the pulsar's processes, and `band_hz` is the scanned frequencies."""
    processes, white = model.red.processes[pulsar.name], model.white[pulsar.name]
    modes = Modes.of(processes)
    variances = np.zeros(len(modes.frequency_hz))
    for process, place in zip(processes, modes.places, strict=True):
        for name in process.parameters:
            model.red.check(name, values[name], values[name], listing(model.red.sources, 3) or "The noise values")
        variances[place] += process.variances(*(values[name] for name in process.parameters))
    design, whitener = Design.of(pulsar, white, modes), Whitener.of(pulsar, white)
    try:
        at = Marginal(design, whitener, variances, total_delay(pulsar, model.delays[pulsar.name]))
    except TooLoudError:
        return PulsarCheck(pulsar.name, len(pulsar.toas_s), fails="red noise too loud to check")
    precision, _ = at.diagonals(epoch_matrix([], len(design.residuals)))
    predictable = precision > _UNPREDICTABLE / raw_errors(pulsar) ** 2
    largest = np.abs(at.weighted_residuals[predictable] / np.sqrt(precision[predictable])).max(initial=0)
    tails = special.chdtrc(design.dimensions, at.chi_squared), special.chdtr(design.dimensions, at.chi_squared)
    stride = math.ceil(len(band_hz) / _MOST_IN_BAND)
    inside = _mean_share(pulsar, at, np.sort(band_hz)[::stride])
    above = _mean_share(pulsar, at, band_hz.max() * _ABOVE)
    chances = {"chi-squared": float(2 * min(tails)), "share in the band": inside[1], "share above the band": above[1]}
    fails = [name for name, p in chances.items() if p < FALSE_ALARM / (_TESTS * len(model.white))]
    reduced = at.chi_squared / design.dimensions
    return PulsarCheck(
        pulsar.name,
        len(pulsar.toas_s),
        reduced,
        chances["chi-squared"],
        float(largest),
        *inside,
        *above,
        " and ".join(fails),
    )


def white_chi_squared(pulsar: Pulsar, model: NoiseModel) -> tuple[float, int]:
    """χ² without any process, and its degrees of freedom."""
    whiten = Whitener.of(pulsar, model.white[pulsar.name])
    timing = timing_span(pulsar, whiten)
    residuals = measurements(pulsar, pulsar.residuals_s) - total_delay(pulsar, model.delays[pulsar.name])
    rest = without(whiten(residuals[:, None]), timing)
    return float((rest**2).sum()), len(rest) - timing.shape[1]


def _joint_chance(rows: Sequence[PulsarCheck]) -> float:
    """Fisher's combination of the pulsars' p above the band, which sees a small excess in many of them."""
    chances = np.array([row.p_above_band for row in rows if not np.isnan(row.p_above_band)])
    return (
        float(special.chdtrc(2 * len(chances), -2 * np.log(np.maximum(chances, 1e-300)).sum())) if chances.size else 1.0
    )


def passes(rows: Sequence[PulsarCheck]) -> bool:
    return not any(row.fails for row in rows) and _joint_chance(rows) >= FALSE_ALARM


def summary(rows: Sequence[PulsarCheck]) -> str:
    """The verdict, in plain words."""
    inside = np.nansum([row.share_in_band for row in rows])
    above = np.nansum([row.share_above_band for row in rows])
    means = f"The mean 2Fp is {inside:.0f} in the band and {above:.0f} above it, for {2 * len(rows)} expected."
    if _joint_chance(rows) < FALSE_ALARM:
        means += (
            f" Over all pulsars, the excess above the band has p = {_joint_chance(rows):.1g}. "
            "`ptafp fit-noise --terms day_ecorr` may remove it."
        )
    failing = [f"{row.pulsar} ({row.fails})" for row in rows if row.fails]
    if passes(rows):
        return f"The noise model passes its check in all {len(rows)} pulsars. {means}"
    if not failing:
        return f"No single pulsar fails the noise model's check, but the array does. {means}"
    return (
        f"The noise model fails its check in {len(failing)} of {len(rows)} pulsars, so false-alarm probabilities "
        f"may be wrong: {listing(failing, len(failing))}. {means}"
    )


def write_check(path: PathLike, rows: Sequence[PulsarCheck]) -> None:
    write_text(path, csv_text((each.name for each in fields(PulsarCheck)), map(astuple, rows)))


def read_check(path: PathLike) -> list[PulsarCheck]:
    kinds = {each.name: each.type for each in fields(PulsarCheck)}
    try:
        rows = csv.DictReader(io.StringIO(read_text(path)))
        return [PulsarCheck(**{name: kind(row[name]) for name, kind in kinds.items()}) for row in rows]  # type: ignore[operator]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: is not a noise check that ptafp wrote ({error}). Delete it, and run again."
        ) from error
