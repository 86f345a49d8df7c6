"""Take a fitted source out of the data, so that a search can go on to the next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr
from scipy.interpolate import make_interp_spline

from ptafp.common.errors import InputError
from ptafp.common.files import PathLike
from ptafp.common.names import name_key
from ptafp.common.pulsar import Pulsar
from ptafp.common.units import DAY_S
from ptafp.data.objects import from_enterprise
from ptafp.searches.results import open_result


def subtract_source(pulsars: Sequence[Any], source: xr.Dataset | PathLike) -> list[Pulsar]:
    """The pulsars, less the posterior mean of a source's residuals.

    Args:
        pulsars: Those to which the source was fitted, or some of them.
        source: What `measure_source` returned, or a `source.nc`.

    Example:
        rest = ptafp.subtract_source(pulsars, "source/source.nc")
    """
    result, where = (source, "The source") if isinstance(source, xr.Dataset) else (open_result(source), str(source))
    if result.attrs.get("kind") != "source" or "waveform_s" not in result:
        raise InputError(f"{where}: holds no fitted source. Give a source.nc in which `ptafp source` measured one.")
    rows = {
        name_key(str(name)): row for name, row in zip(result["pulsar"].values, result["waveform_s"].values, strict=True)
    }
    mjd, found = result["mjd"].values, []
    frequency_hz = float(result["median"].sel(parameter="frequency_hz"))
    for pulsar in (each if isinstance(each, Pulsar) else from_enterprise(each) for each in pulsars):
        toa_mjd = pulsar.toas_s / DAY_S
        if name_key(pulsar.name) not in rows:
            raise InputError(f"{where}: was fitted without {pulsar.name}, whose pulsar term is unknown. Fit it again.")
        if toa_mjd.min() < mjd[0] - 1 or toa_mjd.max() > mjd[-1] + 1:
            raise InputError(
                f"{where}: was fitted from MJD {mjd[0]:.0f} to {mjd[-1]:.0f}, and {pulsar.name} has TOAs outside that. "
                "Fit it again."
            )
        waveform_s = make_interp_spline(mjd, rows[name_key(pulsar.name)], k=5)(toa_mjd)
        note = f"a source at {frequency_hz * 1e9:.4g} nHz is subtracted"
        found.append(replace(pulsar, residuals_s=pulsar.residuals_s - waveform_s, notes=(*pulsar.notes, note)))
    return found
