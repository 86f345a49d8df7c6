"""Whitening by EFAC, EQUAD and ECORR, in time linear in the TOAs."""

import numpy as np
from scipy import sparse

from ptafp.common.memory import row_blocks
from ptafp.common.pulsar import Pulsar
from ptafp.common.units import Array
from ptafp.noise.white import WhiteNoise

EPOCH_S = 1.0


def ecorr_epochs(toas_s: Array, backend_codes: Array, has_ecorr: Array) -> list[Array]:
    """The TOAs of each epoch: two or more of one backend, within a second of the first of them."""
    epochs = []
    for code in np.flatnonzero(has_ecorr):
        rows = np.flatnonzero(backend_codes == code)
        rows = rows[np.argsort(toas_s[rows], kind="stable")]
        ends = np.searchsorted(toas_s[rows], toas_s[rows] + EPOCH_S).tolist()
        first = 0
        while first < len(rows):
            if ends[first] - first > 1:
                epochs.append(rows[first : ends[first]])
            first = ends[first]
    return epochs


class Whitener:
    """Applies W, where WᵀW is the inverse white-noise covariance. Wideband DM rows follow the TOA rows.

    With D = diag(1/σ) and u = ECORR × D × (1 on an epoch's TOAs), W = (I − Σ α u uᵀ) D, where
    α = (1 − 1/√(1 + uᵀu)) / uᵀu.
    """

    def __init__(self, pulsar: Pulsar, white: WhiteNoise) -> None:
        codes = white.backends.codes
        errors = np.hypot(white.efac[codes] * pulsar.errors_s, white.equad_s[codes])
        if pulsar.dm is not None:
            errors = np.append(errors, white.dm_efac[codes] * np.hypot(pulsar.dm.errors, white.dm_equad[codes]))
        self._weights = 1 / errors
        epochs = ecorr_epochs(pulsar.toas_s, codes, white.ecorr_s > 0)
        rows = np.concatenate([np.zeros(0, int), *epochs])
        columns = np.repeat(np.arange(len(epochs)), [len(epoch) for epoch in epochs]).astype(int)
        u = white.ecorr_s[codes[rows]] * self._weights[rows]
        self._epochs = sparse.csr_array((u, (rows, columns)), shape=(len(errors), len(epochs)))
        root = np.sqrt(1 + np.bincount(columns, u**2, len(epochs)))
        self._alpha = 1 / (root * (1 + root))

    def __call__(self, columns: Array) -> Array:
        """Whiten (rows, columns) in place, and return them."""
        columns *= self._weights[:, None]
        if self._alpha.size:
            shared = self._alpha[:, None] * (self._epochs.T @ columns)
            for rows in row_blocks(len(columns)):
                columns[rows] -= self._epochs[rows] @ shared
        return columns
