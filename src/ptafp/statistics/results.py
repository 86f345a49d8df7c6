"""Results on disk: a netCDF file with everything, and a CSV table for people."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ptafp.common.errors import reading
from ptafp.common.files import PathLike, atomic, existing_file
from ptafp.common.labelled import prepare_xarray
from ptafp.common.store import check_format

_SUMMARY = ["two_fp_ml", "two_fp_mean", "two_fp_std", "p_local", "p_global"]


def table_name(kind: str) -> str:
    return "summary.csv" if kind == "scan" else f"{kind}.csv"


def summary_table(result: xr.Dataset) -> pd.DataFrame:
    """The variables that depend on the result's leading dimension alone, and a flag if its chain fell short."""
    dimension = result.attrs.get("table_dimension", "frequency_hz")
    names = [name for name, variable in result.data_vars.items() if variable.dims == (dimension,)]
    table = result[_SUMMARY if result.attrs["kind"] == "scan" else names].to_dataframe().reset_index()
    return table if result.attrs.get("chain_converged", True) else table.assign(chain_converged=False)


def write_table(path: PathLike, table: pd.DataFrame) -> None:
    """Write a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@") else cell)
    with atomic(path) as temporary:
        safe.to_csv(temporary, index=False, float_format="%.10g")


def write_dataset(path: PathLike, result: xr.Dataset) -> None:
    with atomic(path) as temporary:
        result.to_netcdf(temporary, engine="h5netcdf")


def save_result(result: xr.Dataset, folder: PathLike) -> None:
    """Write `<kind>.nc` and its table into a folder."""
    kind = result.attrs["kind"]
    table = summary_table(result)
    write_dataset(Path(folder) / f"{kind}.nc", result)
    write_table(Path(folder) / table_name(kind), table)


def open_result(path: PathLike) -> xr.Dataset:
    """Load a result file, or the scan.nc in a folder."""
    file = existing_file(Path(path) / "scan.nc" if Path(path).is_dir() else path)
    prepare_xarray()
    with reading(file, "a ptafp result"):
        result = xr.load_dataset(file, engine="h5netcdf")
        check_format(file, result.attrs.get("format_version"))
    return result
