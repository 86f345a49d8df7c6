"""What the Metropolis steps of a sweep are made from: an archive of earlier walkers, and densities fitted to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.kernel_density import KernelDensity
from ptafp.searches.source.posterior import Posterior, Walkers
from ptafp.searches.source.start import Start

# These numbers set only how well the chains mix, and at what cost. No value of them changes the posterior.
_MOST_NOISE_KERNELS = 150  # fewer, because there is a density for each pulsar, and each has only two axes
# A pulsar term matters if its phase changes ln Λ by this much, a factor of 20. A source counts as loud if one does in
# three quarters of the archive, and as sometimes quiet if none does in 2% of it.
_PHASE_SWING, _LOUD_QUANTILE, _QUIET_QUANTILE = 3.0, 0.25, 0.02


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
