"""A search: reduced data and noise draws, ready for any statistic."""

import json
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ptafp.common.errors import listing
from ptafp.common.formats import FORMAT_VERSION
from ptafp.common.limits import check_count
from ptafp.common.patches import prepare_xarray
from ptafp.common.units import Array
from ptafp.common.versions import versions
from ptafp.likelihood.products import Products
from ptafp.noise.processes import Process
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.draws import Draws, evenly_spaced

if TYPE_CHECKING:
    from ptafp.likelihood.jax_solver import JaxSolver

log = logging.getLogger(__name__)
_WORTH_TRIMMING = 1000  # draws. It costs as much as 30 of them, and often saves only a few per cent.
_DRAWS_AT_ONCE = 2000  # bounds the memory that their variances take


@dataclass(frozen=True)
class Search:
    """What `ptafp.prepare` returns and every statistic takes.

    Attributes:
        array: The reduced pulsars, with their `names`, `positions`, `frequency_hz` and `span_s`.
        draws: The noise parameters: the `point` estimate, and `values` as (draws, parameters).
        device: Where JAX runs.
        warnings: Those that preparing it gave. Every result stores them.
        reduce_at: Reduces the same pulsars with the same model at other frequencies, in Hz. It is None where the
            search was made from reduced data alone.
    """

    array: ReducedArray
    draws: Draws
    device: str = "auto"
    warnings: tuple[str, ...] = ()
    reduce_at: Callable[[Array], ReducedArray] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def kernel(self) -> "JaxSolver":
        """The solver whose `batches(values)` yields the `Products` for rows of noise values, (draws, parameters).

        Give it only this search's point estimate and draws. With 1,000 draws or more, it leaves out the directions
        that their noise does not reach, and louder noise might.
        """
        from ptafp.likelihood.jax_solver import JaxSolver

        array = self.array
        if len(self.draws.values) >= _WORTH_TRIMMING:
            values = np.vstack([self.draws.point, self.draws.values])
            chunks = np.array_split(values, len(values) // _DRAWS_AT_ONCE + 1)
            pulsars = [
                pulsar.trimmed(np.max([array.spectra.of_pulsar(i, chunk).max(axis=0) for chunk in chunks], axis=0))
                for i, pulsar in enumerate(array.pulsars)
            ]
            array = replace(array, pulsars=tuple(pulsars))
        return JaxSolver(array, self.device)

    def at_point(self) -> Products:
        """The products at the point estimate, as a batch of one draw. Their `shares()` sum to 2Fp."""
        return next(self.kernel.batches(self.draws.point[None]))

    @property
    def seed(self) -> int:
        """The seed that was given to `prepare`. A statistic derives its random numbers from it."""
        return int(self.draws.record["seed"])

    @property
    def degrees_of_freedom(self) -> Array:
        """Those of 2Fp, (frequencies,): two for each pulsar, less the templates that timing models absorb."""
        return self.array.degrees_of_freedom.sum(axis=0)

    @property
    def trials(self) -> int:
        """The number of frequencies at which something is visible."""
        return int(np.count_nonzero(self.degrees_of_freedom))

    def point_and_draws(self, most: int) -> Array:
        """The point estimate, followed by at most `most` evenly spaced draws, as (1 + draws, parameters)."""
        check_count("--max-draws", most, 1, math.inf)
        return np.vstack([self.draws.point, self.draws.values[evenly_spaced(len(self.draws.values), most)]])

    def dataset(self, kind: str, variables: dict[str, Any], coords: Any = None, **settings: Any) -> xr.Dataset:
        """A result, labelled with everything needed to repeat it.

        `variables` and `coords` are as for `xarray.Dataset`, which gets `frequency_hz` and `pulsar` as well.
        `settings` become attributes, so each is a number or text.
        """
        prepare_xarray()
        array = self.array
        attrs = {
            "kind": kind,
            "format_version": FORMAT_VERSION,
            "span_s": array.span_s,
            "trials": self.trials,
            **self.draws.record,
            **settings,
            "settings": json.dumps(asdict(array.model.options) | {"noise": array.model.sources}),
            "inputs": json.dumps(array.inputs),
            "versions": json.dumps(versions()),
            "warnings": json.dumps(self.warnings),
        }
        labels = {"frequency_hz": array.frequency_hz, "pulsar": array.names} | (coords or {})
        return xr.Dataset(variables, labels, attrs)


def warn_above_model(processes: Sequence[tuple[str, Sequence[Process]]], frequency_hz: Array) -> None:
    """Warn if the scan reaches above a pulsar's highest mode: red noise that the model stops short of raises Fp."""
    tops = {
        name: max(p.frequency_hz[-1] for p in group if p.index == 0)
        for name, group in processes
        if any(p.index == 0 for p in group)
    }
    short = [name for name, top in tops.items() if frequency_hz.max() > top * (1 + 1e-6)]
    if short:
        log.warning(
            "The scan reaches %.4g nHz, above the highest modelled red-noise frequency (%.4g nHz) of %s. "
            "Unmodelled red noise raises 2Fp there; more components would cover it.",
            frequency_hz.max() * 1e9,
            min(tops[name] for name in short) * 1e9,
            listing(short, 3),
        )
