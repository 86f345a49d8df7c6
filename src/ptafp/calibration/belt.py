"""Neyman's belt for NMFP: the values that sources of each strain give when the noise is fitted again.

The limit is the strain at which the belt's lower edge reaches the data's NMFP (Neyman 1937).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from ptafp.calibration.rates import crossing
from ptafp.calibration.realisations import draw_noise, even_sources
from ptafp.calibration.refit import Injections, refitted_fp
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.grids.prior import NoisePrior

# A pass adds this many strains at the frequencies that need louder ones. The first is the limit with fixed noise, and
# each is twice the last, so all passes reach 2,000 times higher.
_STRAINS_IN_PASS, _MOST_PASSES = 4, 3
_RATIO, _WIDE_RATIO = 2.0, 4.0
_LOWEST_BINS = 2.5  # in 1/T. Below it red noise absorbs nearly all of a source, so the strains take the wide ratio.
_POINTS = 200  # of the interpolated belt. After one pass they are about 1% apart.


@dataclass(frozen=True)
class Belt:
    """The injections at one frequency."""

    observed: float  # the data's NMFP, from the same grid
    injected: Array  # the strains h₀, which rise from 0
    two_fp: Array  # (injected strains, sources)
    p_local: Array  # (injected strains, sources)

    @property
    def strains(self) -> Array:
        """Finer strains from 0 to the loudest: evenly spaced where faint, and in the logarithm where loud."""
        return np.geomspace(self.injected[1], self.injected[-1] + self.injected[1], _POINTS) - self.injected[1]

    @property
    def floor(self) -> float:
        """The median without a source. Lower data count as this, so a downward fluctuation buys no tighter limit."""
        return float(np.median(self.two_fp[0]))

    def _between(self, values: Array) -> Array:
        """Each injection's value at all `strains`."""
        known, wanted = np.log(self.injected + self.injected[1]), np.log(self.strains + self.injected[1])
        return np.asarray(interpolate.pchip_interpolate(known, values, wanted))

    def lower_edge(self, confidence: float) -> Array:
        """At each of `strains`, the NMFP that this share of the injections exceeds."""
        two_fp = self._between(np.sqrt(self.two_fp)) ** 2
        return np.asarray(np.quantile(two_fp, 1 - confidence, axis=1, method="weibull"))

    def limit(self, confidence: float) -> float:
        return float(crossing(self.strains, self.lower_edge(confidence), max(self.observed, self.floor)))

    def sensitivity(self, detection: float, false_alarm: float) -> float:
        """The strain at which this share of the injections has `p_local` below `false_alarm`."""
        scores = self._between(np.sqrt(-np.log(np.clip(self.p_local, 1e-300, 1))))
        least = np.quantile(scores, 1 - detection, axis=1, method="weibull")
        return float(crossing(self.strains, least, np.sqrt(-np.log(false_alarm))))

    def error(self, strain_at: Callable[[float], float], share: float) -> float:
        """Of a strain that a share of the injections defines, from the binomial error of that share."""
        scatter = np.sqrt(share * (1 - share) / self.two_fp.shape[1])
        strain = strain_at(share)
        return strain - strain_at(max(share - scatter, 0)) if np.isfinite(strain) else np.nan


def lay_belts(
    prior: NoisePrior,
    lowest: Array,
    count: int,
    seed: int,
    is_enough: Callable[[Belt], bool],
    tick: Callable[[], None] = lambda: None,
) -> dict[int, Belt]:
    """By frequency, from the strain `lowest` up until the belt `is_enough`. One with no finite `lowest` is left out."""
    array, draws = prior.array, prior.draws[1:]
    rows = np.linspace(0, len(draws) - 1, count).round().astype(int)
    arrays = [draw_noise(array, draws[row], stream(seed, "belt", "noise", i)) for i, row in enumerate(rows)]
    sources = even_sources(array.positions, count + 1, stream(seed, "belt", "sources"))
    ratios = np.where(array.frequency_hz * array.span_s < _LOWEST_BINS, _WIDE_RATIO, _RATIO)

    belts: dict[int, Belt] = {}
    waiting = np.flatnonzero(np.isfinite(lowest))
    for number in range(_MOST_PASSES):
        if not len(waiting):
            break
        strains = lowest[waiting, None] * ratios[waiting, None] ** (
            _STRAINS_IN_PASS * number + np.arange(_STRAINS_IN_PASS)
        )
        strains = np.pad(strains, ((0, 0), (int(number == 0), 0)))
        injections = Injections(waiting, np.broadcast_to(sources, (len(waiting), *sources.shape)), strains)
        two_fp, p_local = refitted_fp(prior, [*arrays, array], injections, tick)
        for series, frequency in enumerate(waiting.tolist()):
            new = Belt(two_fp[series, 0, -1], strains[series], two_fp[series, :, :-1], p_local[series, :, :-1])
            belts[frequency] = _joined(belts[frequency], new) if number else new
        waiting = waiting[[not is_enough(belts[frequency]) for frequency in waiting.tolist()]]
    return belts


def _joined(lower: Belt, upper: Belt) -> Belt:
    injected = np.append(lower.injected, upper.injected)
    two_fp, p_local = np.vstack([lower.two_fp, upper.two_fp]), np.vstack([lower.p_local, upper.p_local])
    return Belt(lower.observed, injected, two_fp, p_local)
