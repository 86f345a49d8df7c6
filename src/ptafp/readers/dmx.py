"""DMX columns of the design matrix. PINT takes a pass over the whole model for each of hundreds."""

import numpy as np
from scipy import sparse

from ptafp.common.errors import InputError
from ptafp.common.units import DISPERSION_S, Array
from ptafp.readers.parfile import ParFile, is_fitted


def dmx_columns(par: ParFile, site_mjd: Array, radio_mhz: Array) -> sparse.csc_array:
    """(TOAs, fitted windows): the delay in seconds per unit DM inside each window."""
    values = {words[0]: words[1] for words in par.timing if len(words) > 1}
    labels = [words[0][4:] for words in par.timing if words[0].startswith("DMX_") and is_fitted(words)]
    try:
        windows = [[values[f"DMXR{end}_{label}"] for end in (1, 2)] for label in labels]
    except KeyError as error:
        raise InputError(f"{par.path}: lacks {error}, so it is truncated. Copy it again.") from error
    first, last = np.array(windows, dtype=float).reshape(-1, 2).T
    inside = sparse.csc_array((site_mjd[:, None] >= first) & (site_mjd[:, None] <= last))
    return sparse.csc_array(inside * (DISPERSION_S / radio_mhz**2)[:, None])
