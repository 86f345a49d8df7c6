"""The figure of the sky maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ptafp.report.figures import sky, style
from ptafp.report.figures.registry import register_figure

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def _skymap_caption(result: xr.Dataset) -> str:
    maps = [result.isel(map_frequency_hz=index) for index in range(result.sizes["map_frequency_hz"])]
    peaks = [
        f"At {one['map_frequency_hz'] * 1e9:.1f} nHz it peaks at {one['peak_two_fe_mean']:.1f}, at right ascension "
        f"{one['peak_ra_deg'] / 15:.1f} h and declination {one['peak_dec_deg']:.0f}°."
        for one in maps
    ]
    return (
        f"The coherent Earth-term statistic 2Fe over the sky, as a mean over noise draws. {' '.join(peaks)} "
        "A peak has a large trials factor, and one loud pulsar can raise it on its own."
    )


@register_figure("skymap", table="skymap.nc", caption=_skymap_caption)
def skymap(result: xr.Dataset) -> Figure:
    count = result.sizes["map_frequency_hz"]
    figure, column = style.panels(
        count, 1, (6.5, 3.2 * count + 0.3), subplot_kw={"projection": "mollweide"}, squeeze=False
    )
    for axes, (_, one) in zip(column[:, 0], result.groupby("map_frequency_hz"), strict=True):
        one = one.squeeze("map_frequency_hz")
        title = f"{float(one['map_frequency_hz']) * 1e9:.1f} nHz"
        image = sky.draw_map(axes, one["two_fe_mean"].values, result["position"].values, title)
        sky.mark_peak(axes, one["peak_ra_deg"].item(), one["peak_dec_deg"].item())
        figure.colorbar(image, ax=axes, shrink=0.75, label=r"Mean $2\mathcal{F}_e$ (null: $\chi^2_4$)")
    style.legend_above(figure)
    return figure
