"""One pulsar's likelihood as a function of a vector: its white noise, then its processes, then its delays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ptafp.common.pulsar import Pulsar
from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import Design, Marginal
from ptafp.inference.fitting.white import WhiteComponents
from ptafp.inference.grids.red_noise import RedNoiseGrid
from ptafp.noise.delays import KnownDelay
from ptafp.noise.processes import Modes, Process
from ptafp.noise.terms import DELAYS
from ptafp.noise.white import SelectedEcorr, WhiteNoise
from ptafp.reduction.columns import total_delay

# Of the central differences that give the derivative of a spectrum or a delay, any plugin's too. It is about the cube
# root of the rounding error, at which truncation and rounding balance.
_STEP = 1e-5
Term = Process | KnownDelay | SelectedEcorr


@dataclass(frozen=True)
class PulsarTerms:
    """One pulsar's noise model."""

    white: WhiteNoise
    processes: tuple[Process, ...]
    delays: tuple[KnownDelay, ...]
    values: Mapping[str, float]  # of the processes' parameters, where they have one
    held: tuple[str, ...]  # the parameters that keep that value
    priors: Mapping[str, tuple[float, float]]  # in place of the default ones, named as in SamplerOptions

    def bounds(self, process: Process, name: str) -> tuple[float, float]:
        if name in self.held:
            return self.values[name], self.values[name]
        parameter = process.definitions[name]
        return self.priors.get(f"{process.kind}_{parameter.name}", parameter.prior)

    def adding(self, term: Term) -> "PulsarTerms":
        others = self.dropping(term)
        if isinstance(term, Process):
            return replace(others, processes=(*others.processes, term))
        if isinstance(term, KnownDelay):
            return replace(others, delays=(*others.delays, term))
        return replace(others, white=replace(others.white, selected_ecorr=(*others.white.selected_ecorr, term)))

    def dropping(self, term: Term) -> "PulsarTerms":
        ecorrs = tuple(each for each in self.white.selected_ecorr if each != term)
        return replace(
            self,
            white=replace(self.white, selected_ecorr=ecorrs),
            processes=tuple(each for each in self.processes if each != term),
            delays=tuple(each for each in self.delays if each != term),
        )


class Objective:
    """`names`, `low`, `high` and `given` describe the vector x. Its first `white_count` are `white.components`."""

    def __init__(self, pulsar: Pulsar, terms: PulsarTerms) -> None:
        self.pulsar, self.terms = pulsar, terms
        self.white = WhiteComponents(pulsar, terms.white)
        self.modes = Modes.of(terms.processes)
        self.design = Design.of(pulsar, terms.white, self.modes)
        self.white_count = len(self.white.components)
        # The values of each parameter: its bounds, and the model's, which is NaN if there is none.
        rows = {
            f"{each.label} {each.quantity}": (*each.bounds, value)
            for each, value in zip(self.white.components, self.white.given, strict=True)
        }
        for process in terms.processes:
            rows |= {
                name: (*terms.bounds(process, name), terms.values.get(name, np.nan)) for name in process.parameters
            }
        self._processes = slice(self.white_count, len(rows))
        for delay in terms.delays:
            for each in (each for each in DELAYS[delay.kind].parameters if each.default is None):
                value = delay.values[each.name]
                rows[delay.prefix + each.name] = (min(each.prior[0], value), max(each.prior[1], value), value)
        self.names = list(rows)
        self.column = {name: i for i, name in enumerate(rows)}
        self.low, self.high, self.given = np.array(list(rows.values())).T

    def columns_of(self, process: Process) -> list[int]:
        return [self.column[name] for name in process.parameters]

    def variances(self, x: Array, but: Process | None = None) -> Array:
        total = np.zeros(len(self.modes.frequency_hz))
        for process, place in zip(self.terms.processes, self.modes.places, strict=True):
            if process != but:
                total[place] += process.variances_at(x[self.columns_of(process)])
        return total

    def delays(self, x: Array) -> tuple[KnownDelay, ...]:
        found = []
        for delay in self.terms.delays:
            fitted = {
                name: x[self.column[delay.prefix + name]] for name in delay.values if delay.prefix + name in self.column
            }
            found.append(replace(delay, values={**delay.values, **fitted}))
        return tuple(found)

    def _delay(self, x: Array) -> Array:
        return total_delay(self.pulsar, self.delays(x))

    def __call__(self, x: Array) -> Marginal:
        return Marginal(self.design, self.white.whitener(x[: self.white_count]), self.variances(x), self._delay(x))

    def grid(self, x: Array, at: Marginal, process: Process, gamma_step: float) -> RedNoiseGrid:
        """A power law's likelihood over its whole prior, with all else as in `x`, whose likelihood is `at`."""
        columns, place = self.columns_of(process), self.modes.places[self.terms.processes.index(process)]
        gram, projection = at.mode_products(self.variances(x, but=process), place)
        bounds = np.column_stack([self.low, self.high])[columns]
        return RedNoiseGrid.from_products(gram, projection, process, bounds, gamma_step, x[columns])

    def _derivative(self, function: Callable[[Array], Array], x: Array, column: int) -> Array:
        step = np.zeros(len(x))
        step[column] = _STEP * min(self.high[column] - self.low[column], 1)
        return np.array((function(x + step) - function(x - step)) / (2 * step[column]))

    def derivatives(self, x: Array, at: Marginal) -> tuple[Array, Array]:
        """The gradient of ln L, and the average information, which stands for minus its Hessian.

        For a parameter of the covariance C, with α = P r, the gradient is (αᵀ ∂C α − tr(P ∂C)) / 2, and the
        information between two is (∂C α)ᵀ P (∂C α) / 2 (Gilmour, Thompson & Cullis 1995).
        """
        white, alpha, fourier = self.white, at.weighted_residuals, self.design.fourier
        gradient, responses = np.zeros(len(x)), np.zeros((len(alpha), len(x)))
        each_row, each_epoch = at.diagonals(white.epochs)
        by_epoch = alpha @ white.epochs
        gradient[: self.white_count] = (
            (alpha**2 - each_row) @ white.of_rows + (by_epoch**2 - each_epoch) @ white.of_epochs
        ) / 2
        responses[:, : self.white_count] = white.change(np.eye(self.white_count), alpha[:, None])

        free = np.flatnonzero(self.low < self.high)
        is_delay = np.arange(len(x)) >= self._processes.stop
        if fourier.size:
            by_mode, by_column = at.log_variance_gradient(), alpha @ fourier
            for column in free[(free >= self.white_count) & ~is_delay[free]]:
                change = self._derivative(self.variances, x, column)
                gradient[column] = by_mode @ (change / np.maximum(at.variances, np.finfo(float).tiny))
                responses[:, column] = fourier @ (np.repeat(change, 2) * by_column)
        for column in free[is_delay[free]]:
            responses[:, column] = self._derivative(self._delay, x, column)
            gradient[column] = alpha @ responses[:, column]
        # The mean and the covariance carry independent information, and the mean's has no factor of a half.
        weights = (is_delay == is_delay[:, None]) * np.where(is_delay, 1.0, 0.5)
        return gradient, weights * (responses.T @ at.apply(responses))
