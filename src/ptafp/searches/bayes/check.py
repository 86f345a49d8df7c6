"""The errors that the noise nodes and the tables add to an estimate.

Sources from the posterior are evaluated again with no table, on a finer noise grid, with fewer nodes left out, and with
other draws of the chain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.pulsar_noise import OwnNoise
from ptafp.inference.grids.targets import Targets
from ptafp.searches.bayes.estimate import Estimate, needed_tolerance
from ptafp.searches.bayes.tables import PulsarRatio, Tables, mixing_of

_LIKELY = 0.1  # a target is checked at a common node with this much of its best node's posterior


@dataclass(frozen=True)
class Errors:
    """Of ln B and, as a fraction, of the limit."""

    of_tables: tuple[float, float]  # which include each pulsar's noise nodes
    of_nodes: tuple[float, float]  # from leaving out nodes of the common process

    @property
    def tables_need(self) -> float:
        return needed_tolerance(*self.of_tables)

    @property
    def nodes_need(self) -> float:
        return needed_tolerance(*self.of_nodes)

    def added_to(self, estimate: Estimate) -> Estimate:
        error, limit_error = np.hypot(self.of_tables, self.of_nodes)
        return replace(
            estimate,
            error=float(np.hypot(estimate.error, error)),
            limit_error=float(np.hypot(estimate.limit_error, limit_error)),
            limit_map_error=np.hypot(estimate.limit_map_error, limit_error),
        )


def _shared_nodes(tables: Sequence[Tables], estimates: Sequence[Estimate]) -> dict[tuple[float, ...], dict[int, int]]:
    """A few values of the common process, each with its targets and their own index for it."""
    likely: dict[tuple[float, ...], dict[int, int]] = {}
    for target, (table, estimate) in enumerate(zip(tables, estimates, strict=True)):
        for node in np.flatnonzero(estimate.node_posterior[0] >= _LIKELY * estimate.node_posterior[0].max()):
            likely.setdefault(tuple(table.common.values[node]), {})[target] = int(node)
    chosen, waiting = {}, set(range(len(tables)))
    while waiting:
        values = max(likely, key=lambda key: len(likely[key].keys() & waiting))
        chosen[values] = {target: node for target, node in likely[values].items() if target in waiting}
        waiting -= chosen[values].keys()
    return chosen


def _sampling_errors(tables: Tables, estimate: Estimate) -> tuple[float, float]:
    """From leaving out nodes of the common process: by the differences between successive nodes."""
    gains = (estimate.node_posterior - np.exp(tables.common.log_weights))[:, tables.common.is_sampled]
    # Along one parameter the gains change smoothly. With more, successive nodes are as good as independent.
    is_smooth = np.count_nonzero(np.ptp(tables.common.values, axis=0)) <= 1
    error, of_uniform = np.sqrt((np.diff(gains) ** 2).sum(axis=1) / (12 if is_smooth else 2))
    return error, of_uniform * estimate.tail_length


def errors_of(
    targets: Targets, tables: Sequence[Tables], estimates: Sequence[Estimate], finer: Sequence[OwnNoise], steady: bool
) -> list[Errors]:
    differences: list[Array] = [np.zeros(0)] * len(estimates)
    for values, members in _shared_nodes(tables, estimates).items():
        for target, node in members.items():
            probes = estimates[target].probes
            differences[target] = -tables[target].log_ratios(probes, np.full(len(probes), node)).sum(axis=1)
        own = targets[np.array(list(members))]
        for noise in finer:
            nodes, mixing = noise.nodes(np.array(values), own), mixing_of(own, noise.index)
            for place, target in enumerate(members):
                ratio = PulsarRatio.of(nodes, place, mixing[place], 4 * tables[target].effort.own_nodes)
                differences[target] += ratio.directly(estimates[target].probes[:, noise.index], steady)

    errors = []
    for table, estimate, difference in zip(tables, estimates, differences, strict=True):
        for_factor, for_limit, above_limit = np.split(difference, 3)
        error = np.sqrt(for_factor.mean() ** 2 + for_factor.var() / len(for_factor))
        limit_error = abs(above_limit.mean() - for_limit.mean()) * estimate.tail_length
        errors.append(Errors((error, limit_error), _sampling_errors(table, estimate)))
    return errors
