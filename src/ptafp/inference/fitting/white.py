"""White noise as the fit sees it: variance components, in which the covariance is linear.

A measurement's variance is EFAC² σ² + EQUAD², and the parameters are EFAC², EQUAD² and ECORR². In their logarithms
the likelihood has a plateau below each value, on which a search would stall.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ptafp.common.pulsar import Pulsar
from ptafp.common.units import Array
from ptafp.inference.fitting.marginal import raw_errors
from ptafp.noise.selections import epochs
from ptafp.noise.white import WhiteNoise
from ptafp.reduction.whiten import Whitener, epoch_matrix, linked_epochs

NEGLIGIBLE = 1e-10  # in s, or in pc/cm³: the EQUAD or ECORR that stands for none, as a logarithm needs one
_EFAC_BOUNDS = (0.01, 100.0)  # ten times beyond any plausible value, so that a wrong error shows in the fit
_LARGEST_SIZE = 1e3  # of an EQUAD or ECORR, in typical errors, and likewise beyond any plausible value


@dataclass(frozen=True)
class Component:
    """One parameter. Its value is a squared size in squared units."""

    label: str  # its backend or selection
    quantity: str  # "efac", "equad", "ecorr", "dmefac" or "dmequad"
    unit: float  # 1 for a factor, and otherwise the typical error of its measurements
    given: float  # the size in the noise model

    @property
    def is_factor(self) -> bool:
        return self.quantity.endswith("efac")

    @property
    def bounds(self) -> tuple[float, float]:
        least, most = _EFAC_BOUNDS if self.is_factor else (NEGLIGIBLE / self.unit, _LARGEST_SIZE)
        return least**2, most**2


class WhiteComponents:
    """All of a pulsar's: EFAC and EQUAD for each backend, and the model's ECORRs."""

    def __init__(self, pulsar: Pulsar, white: WhiteNoise) -> None:
        errors, toas = raw_errors(pulsar), len(pulsar.toas_s)
        on_rows: list[tuple[Component, Array, Array]] = []  # with its rows, and what a value of 1 adds to each
        on_epochs: list[tuple[Component, list[Array]]] = []
        for code, name in enumerate(white.backends.names):
            rows = np.flatnonzero(white.backends.codes == code)
            parts = [("", rows, white.efac[code], white.equad_s[code])]
            if pulsar.dm is not None:
                parts.append(("dm", toas + rows, white.dm_efac[code], white.dm_efac[code] * white.dm_equad[code]))
            for prefix, part, efac, equad in parts if rows.size else []:
                unit = float(np.median(errors[part]))
                on_rows.append((Component(name, f"{prefix}efac", 1.0, efac), part, errors[part] ** 2))
                on_rows.append((Component(name, f"{prefix}equad", unit, equad), part, np.full(len(part), unit**2)))
        for label, found, size_s in self._ecorrs(pulsar, white):
            unit = float(np.median(errors[np.concatenate(found)]))
            on_epochs.append((Component(label, "ecorr", unit, size_s), found))
        self.components = [each[0] for each in on_rows] + [each[0] for each in on_epochs]
        count = len(self.components)
        self.epochs = epoch_matrix([epoch for _, found in on_epochs for epoch in found], len(errors))
        self._linked = linked_epochs(self.epochs)
        # What a value of 1 of each parameter adds to the variance of each row, and of each epoch.
        self.of_rows = sparse.lil_array((count, len(errors)))
        for i, (_, rows, variances) in enumerate(on_rows):
            self.of_rows[i, rows] = variances
        self.of_rows = self.of_rows.T.tocsr()
        self.of_epochs, start = np.zeros((self.epochs.shape[1], count)), 0
        for i, (component, found) in enumerate(on_epochs, len(on_rows)):
            self.of_epochs[start : start + len(found), i] = component.unit**2
            start += len(found)

    @staticmethod
    def _ecorrs(pulsar: Pulsar, white: WhiteNoise) -> list[tuple[str, list[Array], float]]:
        """Label, epochs and given size of each that has epochs."""
        found = [
            (name, epochs(pulsar.toas_s, white.backends.codes == code), float(white.ecorr_s[code]))
            for code, name in enumerate(white.backends.names)
            if white.ecorr_s[code]
        ]
        found += [(each.label, each.epochs(pulsar, white.backends), each.size_s) for each in white.selected_ecorr]
        return [each for each in found if each[1]]

    @property
    def given(self) -> Array:
        return np.array([(component.given / component.unit) ** 2 for component in self.components])

    def change(self, values: Array, vectors: Array) -> Array:
        """N(values) times a vector, for each pair of columns of (parameters, m) and (rows, m)."""
        return np.array(
            (self.of_rows @ values) * vectors + self.epochs @ ((self.of_epochs @ values) * (self.epochs.T @ vectors))
        )

    def whitener(self, values: Array) -> Whitener:
        return Whitener(np.sqrt(self.of_rows @ values), self.epochs, np.sqrt(self.of_epochs @ values), self._linked)
