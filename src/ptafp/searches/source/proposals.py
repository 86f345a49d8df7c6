"""What the Metropolis steps of a sweep are made from: an archive of earlier walkers, and densities fitted to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.searches.source.posterior import Posterior, Walkers
from ptafp.searches.source.start import Start

# These numbers set only how well the chains mix, and at what cost. No value of them changes the posterior.
_MOST_KERNELS = 400  # a fit costs the square of this
_MOST_NOISE_KERNELS = 150  # fewer, because there is a density for each pulsar, and each has only two axes
_FEWEST_NEIGHBOURS, _POINTS_A_NEIGHBOUR = 8, 20  # a kernel's width comes from 8 neighbours, and 5% of all the points
_NARROWEST = 1 / 30  # of the points' spread, so that a repeated point does not give a spike
_FLAT_WIDTH = 1e3  # of the cube's side, for an axis along which the points do not differ
# A pulsar term matters if its phase changes ln Λ by this much, a factor of 20. A source counts as loud if one does in
# three quarters of the archive, and as sometimes quiet if none does in 2% of it.
_PHASE_SWING, _LOUD_QUANTILE, _QUIET_QUANTILE = 3.0, 0.25, 0.02


@dataclass(frozen=True)
class KernelDensity:
    """A kernel density estimate in a unit cube: normal kernels with local widths, cut off at the cube's faces.

    It holds several independent densities, called groups, such as one for each pulsar. A uniform part makes it reach
    all of the cube, and bounds importance weights: a defensive mixture (Hesterberg 1995, Technometrics 37, 185).
    """

    centres: Array  # (groups, kernels, axes), as are the next three
    widths: Array
    below: Array  # the share of each kernel that lies below 0
    within: Array  # and that from 0 to 1
    uniform_share: float

    @classmethod
    def of(cls, points: Array, most: int = _MOST_KERNELS, uniform_share: float = 0.1) -> "KernelDensity":
        """From (points, groups, axes). A kernel is as wide as its neighbours lie apart, so a peak stays sharp."""
        centres = points[:: -(-len(points) // most)].swapaxes(0, 1)
        count, axes = centres.shape[1:]
        neighbours = _FEWEST_NEIGHBOURS + count // _POINTS_A_NEIGHBOUR
        shrinkage = min(2 / np.sqrt(axes), 1)  # in many dimensions even the nearest points are far apart
        widths = np.empty(centres.shape)
        for group, members in enumerate(centres):
            offsets = members[:, None] - members
            spread = members.std(axis=0)
            nearest = np.argsort(((offsets / (spread + 1e-12)) ** 2).sum(axis=-1), axis=1)[:, :neighbours]
            around = np.take_along_axis(offsets, nearest[..., None], axis=1)
            widths[group] = np.sqrt((around**2).mean(axis=1)) * shrinkage + spread * _NARROWEST
            widths[group][:, spread == 0] = _FLAT_WIDTH
        below = special.ndtr(-centres / widths)
        return cls(centres, widths, below, special.ndtr((1 - centres) / widths) - below, uniform_share)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, groups, axes)"""
        groups, kernels, axes = self.centres.shape
        chosen = np.arange(groups), rng.integers(kernels, size=(count, groups))
        uniform = rng.random((count, groups, axes))
        normal = special.ndtri(self.below[chosen] + uniform * self.within[chosen])
        drawn = (self.centres[chosen] + self.widths[chosen] * normal).clip(0, 1)
        return np.where(rng.random((count, groups, 1)) < self.uniform_share, uniform, drawn)

    def log_density(self, points: Array) -> Array:
        """(count, groups), for points (count, groups, axes)."""
        x, precision = points.swapaxes(0, 1), self.widths**-2
        log_heights = -np.log(np.sqrt(2 * np.pi) * self.widths * self.within) - precision * self.centres**2 / 2
        exponents = x @ (precision * self.centres).mT - x**2 @ precision.mT / 2 + log_heights.sum(axis=-1)[:, None]
        kernels = np.exp(np.maximum(exponents, -100)).mean(axis=-1).T  # exp is slow where it underflows
        return np.log(self.uniform_share + (1 - self.uniform_share) * kernels)

    def log_odds_back(self, old: Array, new: Array) -> Array:
        """The Hastings term ln q(old) − ln q(new), (count, groups), for new points that were drawn from here."""
        back, forth = np.split(self.log_density(np.vstack([old, new])), 2)
        return np.asarray(back - forth)


def noise_densities(posterior: Posterior, noise: Array, uniform_share: float = 0.1) -> tuple[KernelDensity, ...]:
    """One for each of the posterior's `intrinsic_pairs` and `common_pairs`, from noise points in a random order."""
    steps = (*posterior.intrinsic_pairs, *posterior.common_pairs)
    return tuple(KernelDensity.of(noise[:, pairs], _MOST_NOISE_KERNELS, uniform_share) for pairs in steps)


@dataclass(frozen=True)
class Proposals:
    """All that a sweep needs at the inverse temperature β.

    There the density is start^(1 − β) × (prior × Λ)^β × the posterior of the noise without a source. So β = 0 is the
    start, and β = 1 the posterior.
    """

    posterior: Posterior
    start: Start
    beta: float
    archive: Walkers  # steps go along the differences between these
    noise: tuple[KernelDensity, ...]  # from `noise_densities`
    source: KernelDensity | None = None  # on the free axes. It must not come from the walkers' present places.
    source_and_common: KernelDensity | None = None  # the same, and the first pair of the common process

    @classmethod
    def fitted(cls, posterior: Posterior, start: Start, archive: Walkers, rng: np.random.Generator) -> "Proposals":
        """For the posterior itself, from earlier samples of it."""
        shuffled = archive[rng.permutation(len(archive))]
        source = shuffled.source[:, posterior.prior.is_free]
        joint = None
        for pairs in posterior.common_pairs[:1]:
            joint = KernelDensity.of(np.hstack([source, shuffled.noise[:, pairs[pairs >= 0]]])[:, None])
        noise = noise_densities(posterior, shuffled.noise)
        return cls(posterior, start, 1.0, archive, noise, KernelDensity.of(source[:, None]), joint)

    def _pulsar_terms_matter(self, quantile: float) -> bool:
        swing = self.beta * np.hypot(self.archive.harmonics[..., 1], self.archive.harmonics[..., 2])
        return bool(np.quantile(swing, quantile, axis=0).max() > _PHASE_SWING)

    @cached_property
    def is_loud(self) -> bool:
        """Whether the pulsar terms mostly tie the source, the distances and the noise together."""
        return self._pulsar_terms_matter(_LOUD_QUANTILE)

    @cached_property
    def can_be_quiet(self) -> bool:
        """Whether the noise sometimes does without the source, so that steps between the two pay."""
        return not self._pulsar_terms_matter(_QUIET_QUANTILE)

    def log_prior(self, source: Array) -> Array:
        """ln of the density's factors that depend on the source alone."""
        tempered = self.beta * self.posterior.log_oversampling(source)
        return tempered if self.beta == 1 else tempered + (1 - self.beta) * self.start.source.log_density(source)
