"""The statistics of one EMEP grid as polygons, a table, GeoTIFFs and CF NetCDF."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from critload.grids.emep import EmepGrid
from critload.grids.geodesy import is_geographic
from critload.grids.grid import Block, Window
from critload.names import Array
from critload.outputs.folder import library_writing
from critload.outputs.geotiff import write_geotiff
from critload.outputs.legend import Legend
from critload.outputs.tables import write_csv, write_layer
from critload.version import __version__

GEOPACKAGE = "critical_loads.gpkg"
_CF_UNITS = {"g/ha/yr": "g ha-1 yr-1", "%": "percent"}
_LON = {"standard_name": "longitude", "units": "degrees_east"}
_LAT = {"standard_name": "latitude", "units": "degrees_north"}


def with_note(table: pd.DataFrame, note: str) -> pd.DataFrame:
    return table.assign(note=note) if note else table


def write_grid(
    folder: Path, emep: EmepGrid, statistics: pd.DataFrame, legends: Mapping[str, Legend], note: str
) -> None:
    """Write a grid's files. `statistics` has a row for each cell, by its number."""
    cells = statistics.index.to_numpy()
    block, (i, j) = emep.block(cells), emep.indices(cells)
    lon, lat = block.centres()
    place = pd.DataFrame({"i": i, "j": j, "lon": lon.round(6), "lat": lat.round(6)}, index=cells)
    table = with_note(pd.concat([place, statistics], axis=1).sort_values(["i", "j"]), note)
    (folder / emep.name).mkdir(parents=True)
    write_layer(folder / GEOPACKAGE, emep.name, table, emep.polygons(table.index.to_numpy()), emep.grid.crs, note)
    write_csv(folder / emep.name / f"{emep.name}.csv", table)

    # Two cells each way let every reader work out the cell size.
    top, left = min(int(block.rows.min()), emep.grid.height - 2), min(int(block.columns.min()), emep.grid.width - 2)
    window = Window(top, left, max(int(block.rows.max()) - top + 1, 2), max(int(block.columns.max()) - left + 1, 2))
    fields: dict[str, Array] = {}
    for column in statistics:
        fields[column] = np.full((window.height, window.width), np.nan, dtype=np.float32)
        fields[column][block.rows - top, block.columns - left] = statistics[column]
        write_geotiff(folder / emep.name / f"{column}.tif", emep.grid.cut(window), fields[column], legends[column])
    _write_netcdf(folder / emep.name / f"{emep.name}.nc", emep, window, fields, legends, note)


def _write_netcdf(
    path: Path, emep: EmepGrid, window: Window, fields: Mapping[str, Array], legends: Mapping[str, Legend], note: str
) -> None:
    grid = emep.grid
    rows, columns = window.row + np.arange(window.height), window.column + np.arange(window.width)
    x, y = grid.xy(rows + 0.5, columns + 0.5)
    mapping = CRS(grid.crs).to_cf()
    coordinates: dict[str, Any]
    if is_geographic(grid.crs):
        dims = ("lat", "lon")
        coordinates = {
            "lon": ("lon", x.round(9), _LON | {"axis": "X"}),
            "lat": ("lat", y.round(9), _LAT | {"axis": "Y"}),
        }
    else:
        dims = ("y", "x")
        lon, lat = (axis.reshape(window.height, window.width) for axis in Block(grid, *window.indices()).centres())
        coordinates = {"lon": (dims, lon, _LON), "lat": (dims, lat, _LAT)}
        for name, values in (("x", x), ("y", y)):
            about = {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()}
            coordinates[name] = (name, values, about)
        mapping["latitude_of_projection_origin"] = 90.0
    coordinates["i"] = (dims[1], (columns + 1).astype(np.int32), {"long_name": f"{emep.name} index i"})
    coordinates["j"] = (dims[0], (grid.height - rows).astype(np.int32), {"long_name": f"{emep.name} index j"})

    variables: dict[str, Any] = {"crs": ((), np.int32(0), mapping)}
    for name, values in fields.items():
        unit, description = legends[name].unit, legends[name].description
        variables[name] = (
            dims,
            values,
            {"long_name": description, "units": _CF_UNITS.get(unit, unit), "grid_mapping": "crs"},
        )
    about = {"Conventions": "CF-1.8", "title": f"Critical loads on {emep.name}", "source": f"critload {__version__}"}
    dataset = xr.Dataset(variables, coordinates, about | ({"comment": note} if note else {}))
    encoding = {name: {"zlib": True} for name in fields} | {name: {"_FillValue": None} for name in coordinates}
    with library_writing(path):
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
