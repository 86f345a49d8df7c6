"""The noise likelihood on the reduced data, one term for each pulsar."""

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood.lanes import LaneGroups, Term, work
from ptafp.likelihood.lapack import LapackFactor
from ptafp.likelihood.tiles import LANES
from ptafp.reduction.reduced import ReducedArray

# LAPACK gains with size, so a group must be the fuller the more rows it has. At 250 rows, even a full one loses.
_SHARE_PER_ROW = 1 / 250


def _term(array: ReducedArray, index: int) -> Term:
    """In order of frequency, steep spectra give a graded K, which is factored accurately however loud."""
    pulsar, columns = array.pulsars[index], array.varying_columns(index)
    rotated = np.asarray(np.linalg.qr(np.column_stack([pulsar.basis[:, columns], pulsar.residual]), mode="r"))
    return Term(rotated[:, :-1], rotated[:, -1], index * max(array.spectra.modes) + columns // 2)


def _grouped(shapes: list[tuple[int, ...]], lanes: int) -> tuple[list[list[int]], list[int]]:
    """Groups of pulsars of similar size, and those that are better factored alone."""
    waiting = sorted((i for i, shape in enumerate(shapes) if shape[0]), key=shapes.__getitem__, reverse=True)
    groups, alone = [], []
    while waiting:
        members = np.array([shapes[i] for i in waiting[:lanes]])
        padded = members.max(axis=0)
        if sum(map(work, members)) / (lanes * work(padded)) >= _SHARE_PER_ROW * padded[0]:
            groups.append(waiting[:lanes])
            del waiting[:lanes]
        else:
            alone.append(waiting.pop(0))
    return groups, alone


class Likelihood:
    """Each pulsar's ln L = −½ (zᵀ K⁻¹ z + ln det K), up to a constant set by the white noise and timing model."""

    def __init__(self, array: ReducedArray) -> None:
        self._spectra, self._everyone = array.spectra, np.arange(len(array.pulsars))
        self._outside = np.array([pulsar.power_outside for pulsar in array.pulsars])
        terms = [_term(array, index) for index in range(len(array.pulsars))]
        groups, large = _grouped([term.basis.shape for term in terms], LANES)
        self._by_lapack = {index: LapackFactor(terms[index]) for index in large}
        self._lanes = LaneGroups([[terms[index] for index in group] for group in groups])
        self._members = np.full((len(groups), LANES), -1)  # the pulsar in each lane, or −1
        self._group = np.full(len(terms), -1)  # of each pulsar, or −1
        for g, group in enumerate(groups):
            self._members[g, : len(group)], self._group[group] = group, g

    def terms(self, values: Array, pulsars: Array | None = None) -> Array:
        """The terms of the chosen pulsars, or of all, at values ordered as `model.parameters`."""
        chosen = self._everyone if pulsars is None else pulsars
        variances = self._spectra.of_array(values).ravel()
        inside = np.zeros(len(self._everyone) + 1)  # empty lanes write to the last place
        inside[self._members] = self._lanes.factor(variances, set(self._group[chosen].tolist()) - {-1})
        for index in self._by_lapack.keys() & chosen.tolist():
            inside[index] = self._by_lapack[index].factor(variances)
        return np.fmax(-0.5 * (inside[chosen] + self._outside[chosen]), -np.inf)
