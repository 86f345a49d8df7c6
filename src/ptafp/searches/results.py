"""Results on disk: a netCDF file with everything, and a CSV table for people."""

import io
from pathlib import Path

import pandas as pd
import xarray as xr

from ptafp.common import formats
from ptafp.common.errors import reading
from ptafp.common.files import PathLike, atomic, existing_file
from ptafp.common.ownership import check_result_files
from ptafp.common.patches import prepare_xarray
from ptafp.searches.record import Statistic
from ptafp.searches.registry import statistics


def statistic_of(kind: str) -> Statistic:
    """The record behind a result of this kind. One whose plugin is not loaded gets the usual table."""
    return statistics().get(kind) or Statistic(kind, "", "")


def _table(result: xr.Dataset, dimensions: tuple[str, ...], columns: tuple[str, ...] = ()) -> pd.DataFrame:
    along = [name for name, variable in result.data_vars.items() if set(variable.dims) == set(dimensions)]
    table = result[list(columns) or along].to_dataframe(dimensions).reset_index()
    return table if result.attrs.get("chain_converged", True) else table.assign(chain_converged=False)


def summary_table(result: xr.Dataset) -> pd.DataFrame:
    """The variables that depend on the result's leading dimension alone, and a flag if its chain fell short."""
    dimensions = tuple(result.attrs.get("table_dimension", "frequency_hz").split())
    return _table(result, dimensions, statistic_of(result.attrs["kind"]).columns)


def write_table(path: PathLike, table: pd.DataFrame) -> None:
    """Write a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@") else cell)
    with atomic(path) as temporary:
        safe.to_csv(temporary, index=False, float_format="%.10g")


def write_dataset(path: PathLike, result: xr.Dataset) -> None:
    content = io.BytesIO()  # HDF5 crashes if it meets a full disk itself
    result.to_netcdf(content, engine="h5netcdf")
    with atomic(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def check_folder(folder: PathLike, kind: str) -> None:
    """Stop if saving a result of this kind would replace a file that ptafp did not write."""
    record = statistic_of(kind)
    for table in (record.table_name, *record.more_tables):
        check_result_files(folder, kind, table)


def write_result(result: xr.Dataset, folder: PathLike) -> list[Path]:
    """Write a result and its tables over whatever has their names, and return their paths."""
    record = statistic_of(result.attrs["kind"])
    tables = {record.table_name: summary_table(result)}
    tables |= {name: _table(result, dimensions) for name, dimensions in record.more_tables.items()}
    write_dataset(Path(folder, f"{record.name}.nc"), result)
    for name, table in tables.items():
        write_table(Path(folder, name), table)
    return [Path(folder, name) for name in (f"{record.name}.nc", *tables)]


def save_result(result: xr.Dataset, folder: PathLike) -> None:
    """Write a statistic's result into a folder, as `<name>.nc` and `<name>.csv` (`summary.csv` for a scan).

    Args:
        result: What a statistic returned.
        folder: Made if need be. An earlier result there is replaced, and a file that is not ptafp's never is.

    Example:
        ptafp.save_result(ptafp.scan(search), "scan/")
    """
    check_folder(folder, result.attrs["kind"])
    write_result(result, folder)


def open_result(path: PathLike) -> xr.Dataset:
    """Load a result of this or of any earlier release, whole, into memory.

    Args:
        path: A `.nc` file, or a folder with a `scan.nc`.

    Example:
        ptafp.open_result("scan/limits.nc").strain_limit
    """
    file = existing_file(Path(path) / "scan.nc" if Path(path).is_dir() else path)
    prepare_xarray()
    with reading(file, "a ptafp result"):
        result = xr.load_dataset(file, engine="h5netcdf")
        result = formats.upgraded("result", result, result.attrs.get("format_version"), file)
    return result.assign_attrs(format_version=formats.FORMAT_VERSION)
