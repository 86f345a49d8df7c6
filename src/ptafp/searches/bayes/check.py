"""The errors that the noise nodes and the tables add to an estimate.

Sources from the posterior are evaluated again with no table, on a finer noise grid, with fewer nodes left out, and with
other draws of the chain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.pulsar_noise import PulsarNoise
from ptafp.searches.bayes.integral import BayesEstimate
from ptafp.searches.bayes.tables import PulsarRatio, Tables

_LIKELY = 0.1  # a case is checked at a common node with this much of its best node's posterior
_MORE_NODES = 4  # times as many of a pulsar's noise nodes as its table had, so that the check's error is the smaller


@dataclass(frozen=True)
class Errors:
    """Of ln B and, as a fraction, of the limit."""

    of_tables: tuple[float, float]  # which include each pulsar's noise nodes
    of_nodes: tuple[float, float]  # from leaving out nodes of the common process

    def added_to(self, estimate: BayesEstimate) -> BayesEstimate:
        error, limit_error = np.hypot(self.of_tables, self.of_nodes)
        return replace(
            estimate,
            error=float(np.hypot(estimate.error, error)),
            limit_error=float(np.hypot(estimate.limit_error, limit_error)),
            limit_map_error=np.hypot(estimate.limit_map_error, limit_error),
        )


def _shared_nodes(
    tables: Sequence[Tables], estimates: Sequence[BayesEstimate]
) -> dict[tuple[float, ...], dict[int, int]]:
    """A few values of the common process, each with its cases and the index that each has for it."""
    likely: dict[tuple[float, ...], dict[int, int]] = {}
    for case, (table, estimate) in enumerate(zip(tables, estimates, strict=True)):
        for node in np.flatnonzero(estimate.node_posterior[0] >= _LIKELY * estimate.node_posterior[0].max()):
            likely.setdefault(tuple(table.common.values[node]), {})[case] = int(node)
    chosen, waiting = {}, set(range(len(tables)))
    while waiting:
        values = max(likely, key=lambda key: len(likely[key].keys() & waiting))
        chosen[values] = {case: node for case, node in likely[values].items() if case in waiting}
        waiting -= chosen[values].keys()
    return chosen


def _sampling_errors(tables: Tables, estimate: BayesEstimate) -> tuple[float, float]:
    """From leaving out nodes of the common process: by the differences between successive nodes."""
    gains = (estimate.node_posterior - np.exp(tables.common.log_weights))[:, tables.common.is_sampled]
    # Along one parameter the gains change smoothly, and a node is uniform within its step: the variance is Σ Δ² / 12.
    # With more, successive nodes are as good as independent, and it is Σ Δ² / 2.
    is_smooth = np.count_nonzero(np.ptp(tables.common.values, axis=0)) <= 1
    error, of_uniform = np.sqrt((np.diff(gains) ** 2).sum(axis=1) / (12 if is_smooth else 2))
    return error, of_uniform * estimate.tail_length


def errors_of(
    cases: Cases,
    tables: Sequence[Tables],
    estimates: Sequence[BayesEstimate],
    finer: Sequence[PulsarNoise],
    has_pulsar_term: bool,
) -> list[Errors]:
    """From the differences in ln L at each estimate's check points, between the `finer` noise and its tables."""
    differences: list[Array] = [np.zeros(0)] * len(estimates)
    for values, members in _shared_nodes(tables, estimates).items():
        for case, node in members.items():
            earth = estimates[case].check_points
            differences[case] = -tables[case].log_ratios(earth, np.full(len(earth), node)).sum(axis=1)
        sharing = cases[list(members)]
        for noise in finer:
            nodes, to_templates = noise.nodes(np.array(values), sharing), sharing.strain_to_templates(noise.index)
            for place, case in enumerate(members):
                ratio = PulsarRatio.of(
                    nodes, place, to_templates[place], _MORE_NODES * tables[case].resolution.most_nodes
                )
                differences[case] += ratio.directly(estimates[case].check_points[:, noise.index], has_pulsar_term)

    errors = []
    for table, estimate, difference in zip(tables, estimates, differences, strict=True):
        for_factor, for_limit, above_limit = np.split(difference, 3)
        error = np.sqrt(for_factor.mean() ** 2 + for_factor.var() / len(for_factor))
        limit_error = abs(above_limit.mean() - for_limit.mean()) * estimate.tail_length
        errors.append(Errors((error, limit_error), _sampling_errors(table, estimate)))
    return errors
