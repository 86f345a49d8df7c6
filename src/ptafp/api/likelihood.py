"""The likelihood of the noise and one source, for a sampler of the user's choice."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ptafp.common.errors import InputError, listing, suggestion
from ptafp.common.limits import MAX_COMPONENTS, MAX_ELEMENTS, check_limit
from ptafp.common.units import Array
from ptafp.likelihood.correlated import CorrelatedArray
from ptafp.likelihood.covariance import TooLoudError, factor_covariance
from ptafp.likelihood.lanes import LaneSolver
from ptafp.noise.options import ModelOptions
from ptafp.reduction.modelled import Noise, modelled
from ptafp.reduction.reducer import reduce_with_reducers
from ptafp.signals.binaries import Binary


class Likelihood:
    """The Gaussian likelihood of an array's residuals, with fixed white noise and the timing model marginalised.

    It is normalised as enterprise's `get_lnlikelihood` is with `TimingModel(use_svd=True)`, so that the two can be
    compared directly. docs/api.md has the equation. It can be pickled, for a sampler that uses several processes.

    Args:
        pulsars: From `read_pulsars` or `inject`, or enterprise's or discovery's Pulsar objects.
        noise: The white noise, and any values that the model holds fixed, as for `prepare`.
        model: The noise model. By default, 30 components of red noise in each pulsar.
        correlations: Those of the common process between pulsars, in all its components: "none" or "hellings-downs".

    Attributes:
        parameters: The names of the free noise parameters, in alphabetical order as in enterprise.

    Example:
        likelihood = ptafp.Likelihood(pulsars, "white.json", ptafp.ModelOptions(common_components=14))
        values = {name: 4.0 if name.endswith("gamma") else -14.5 for name in likelihood.parameters}
        log_likelihood_ratio = likelihood(values, source=binary) - likelihood(values)
    """

    def __init__(
        self,
        pulsars: Sequence[Any],
        noise: Noise = (),
        model: ModelOptions | None = None,
        correlations: Literal["none", "hellings-downs"] = "none",
    ) -> None:
        if not isinstance(correlations, str) or correlations not in ("none", "hellings-downs"):
            raise InputError(f"correlations must be 'none' or 'hellings-downs', not {correlations!r}.")
        self._pulsars, noise_model = modelled(pulsars, noise, model)
        self._array, self._reducers = reduce_with_reducers(self._pulsars, noise_model)
        self._constant = sum(reducer.log_normalisation() for reducer in self._reducers)
        self._solver = LaneSolver(self._array)
        self._correlated = None if correlations == "none" else CorrelatedArray.of(self._array, MAX_COMPONENTS)
        if self._correlated:
            size = (2 * self._correlated.components * len(self._pulsars)) ** 2
            check_limit("The size of the correlated likelihood's matrix", size, MAX_ELEMENTS, "Use fewer components.")

        red = noise_model.red
        self.parameters: tuple[str, ...] = red.free
        self._free = frozenset(red.free)
        self._fixed = {name: red.given[name] for name in red.fixed}
        given = {entry.key: entry.value for entries in noise_model.used.values() for entry in entries}
        self._held = given | self._fixed
        self._plausible = np.array([red.definitions[name].plausible for name in red.parameters]).reshape(-1, 2).T

    def __call__(self, values: Mapping[str, float], source: Binary | None = None) -> float:
        """ln L of the residuals, less those of the source if there is one.

        Args:
            values: A value for each of `parameters`. It may also repeat what `noise` gave, but not change it.
            source: A `Binary` of any waveform. It is evaluated at every TOA, so nothing is approximated.

        Returns:
            ln L, or −∞ for noise so loud that its covariance cannot be factored in double precision.
        """
        vector = self._vector(values)
        try:
            if source is not None:
                return self._constant + self._with_source(vector, source)
            if self._correlated:
                return self._constant + self._correlated.at(vector).log_likelihood
            return self._constant + float(self._solver.log_likelihoods(vector).sum())
        except TooLoudError:
            return -np.inf

    def _with_source(self, vector: Array, source: Binary) -> float:
        if not isinstance(source, Binary):
            raise InputError(f"source must be a ptafp.Binary or None, not a {type(source).__name__}.")
        remainders_s = (pulsar.residuals_s - source.residuals_s(pulsar) for pulsar in self._pulsars)
        reduced = [reducer.inside_and_power(each) for reducer, each in zip(self._reducers, remainders_s, strict=True)]
        residuals, powers_outside = zip(*reduced, strict=True)
        if self._correlated:
            return self._correlated.at(vector, residuals).log_likelihood_inside - sum(powers_outside) / 2
        array, deviance = self._array, sum(powers_outside)
        for i, variances in enumerate(array.spectra.of_array(vector)):
            factor = factor_covariance(array.pulsars[i], variances[: array.spectra.modes[i]])
            deviance += factor.chi_squared(residuals[i]) + factor.log_det
        return float(-deviance / 2)

    def _vector(self, values: Mapping[str, float]) -> Array:
        """The values, checked, in the order of the model's parameters."""
        if not isinstance(values, Mapping):
            raise InputError("values must map names to numbers, as in dict(zip(likelihood.parameters, numbers)).")
        if values.keys() != self._free:
            self._check_names(values)
        model, known = self._array.model, {**values, **self._fixed}
        try:
            vector = np.fromiter((known[name] for name in model.parameters), float)
        except (TypeError, ValueError) as error:
            raise InputError(f"values must hold one number for each parameter ({error}).") from error
        lowest, highest = self._plausible
        for i in np.flatnonzero(~np.isfinite(vector) | (vector < lowest) | (vector > highest)):
            name = model.parameters[i]
            if not np.isfinite(vector[i]):
                raise InputError(f"values: {name} must be a finite number, not {known[name]}.")
            model.check(name, vector[i], vector[i], "values")
        return vector

    def _check_names(self, values: Mapping[str, float]) -> None:
        others = [name for name in values if name not in self._free]
        unknown = [name for name in others if name not in self._held]
        if unknown:
            advice = suggestion(str(unknown[0]), self.parameters) if self.parameters else "It has none that is free."
            raise InputError(f"values: this likelihood has no parameter {listing(unknown)}. {advice}")
        changed = [name for name in others if values[name] != self._held[name]]
        if changed:
            raise InputError(
                f"values: {listing(changed)} cannot change, because the white noise and what the model fixes are "
                "set when a Likelihood is made. Make a new one, or leave these out."
            )
        missing = [name for name in self.parameters if name not in values]
        if missing:
            raise InputError(f"values: lacks {listing(missing)}. Give a value for each of likelihood.parameters.")
