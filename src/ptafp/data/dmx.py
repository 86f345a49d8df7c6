"""DMX windows. PINT takes a pass over the whole model for each of hundreds."""

import numpy as np
from scipy import sparse

from ptafp.common.units import Array
from ptafp.data.parfile import ParFile
from ptafp.data.translate import exact


def dmx_windows(par: ParFile, site_mjd: Array) -> tuple[list[str], sparse.csc_array]:
    """The DMX keywords, and a (TOAs, keywords) matrix with a one where a TOA lies in a window."""
    keywords = [keyword for keyword in par.last if keyword.startswith("DMX_")]
    order = np.argsort(site_mjd, kind="stable")
    first, last = (
        np.array([exact(par.value(keyword.replace("DMX", end)) or "0") for keyword in keywords], dtype=site_mjd.dtype)
        for end in ("DMXR1", "DMXR2")
    )
    has_ends = par.writer != "tempo2"
    starts = np.searchsorted(site_mjd[order], first, "left" if has_ends else "right")
    stops = np.searchsorted(site_mjd[order], last, "right" if has_ends else "left")
    members = [np.sort(order[start:stop]) for start, stop in zip(starts, stops, strict=True)]
    rows = np.concatenate([order[:0], *members])
    pointers = np.cumsum([0, *map(len, members)])
    return keywords, sparse.csc_array((np.ones(len(rows)), rows, pointers), shape=(len(site_mjd), len(keywords)))
