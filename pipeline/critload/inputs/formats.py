"""What the names of files tell: their format, their companions, and which of them make up one dataset."""

import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
RASTERS = (".tif", ".tiff", ".vrt", ".bil", ".bsq", ".bip", ".flt", ".asc", ".img", ".jp2")
GRIB = (".grib", ".grib1", ".grib2", ".grb", ".grb1", ".grb2")
VECTORS = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".gdb")
SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
TABLES = (".csv", ".tsv", ".txt", ".dat", *SPREADSHEETS)
COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".asc": (".prj",)}
COMPANIONS |= dict.fromkeys((".bil", ".bsq", ".bip", ".flt"), (".hdr", ".prj"))
SIDECARS = {".xml", ".ovr", ".tfw", ".qml", ".qix", ".stx", ".sbn", ".sbx"}.union(*COMPANIONS.values())
SIDECARS |= {".gpkg-wal", ".gpkg-shm"}

# The formats that are folders, each by the files that only it has.
GEODATABASE, ARCINFO_GRID, ARCINFO_COVERAGE, ZARR = "geodatabase", "ArcInfo grid", "ArcInfo coverage", "Zarr"
_MARKS = {"a00000001.gdbtable": GEODATABASE, "hdr.adf": ARCINFO_GRID, "pal.adf": ARCINFO_COVERAGE}
_MARKS |= dict.fromkeys((".zgroup", ".zarray", "zarr.json"), ZARR)


def suffix(path: str) -> str:
    return PurePosixPath(path.split("?")[0] if path.startswith("/vsicurl/") else path).suffix.lower()


def folder_format(folder: Path) -> str | None:
    """Return the format of a folder that is one dataset."""
    marks = ((name, kind) for mark, kind in _MARKS.items() for name in (mark, mark.upper()))
    return next((kind for name, kind in marks if os.path.isfile(folder / name)), None)  # noqa: PTH113 - never raises


def whole_dataset(path: Path) -> Path:
    """Return the outermost folder of the dataset that a path is part of, or else the path."""
    while path.parent != path and _is_part(path.name, folder_format(path.parent)):
        path = path.parent
    return path


def _is_part(name: str, kind: str | None) -> bool:
    """A map or table that a user has left in such a folder is no part of it."""
    return kind is not None and (name == "zarr.json" or suffix(name) not in NETCDF + RASTERS + GRIB + VECTORS + TABLES)


def dataset_folders(names: Iterable[str]) -> dict[str, str]:
    """Return the format of each folder that is a dataset, among the names in an archive. Its top is "."."""
    paths = map(PurePosixPath, names)
    return {str(path.parent): _MARKS[path.name.lower()] for path in paths if path.name.lower() in _MARKS}


def is_vector(path: str) -> bool:
    """Tell whether a path that `Files` found is in a vector format. A GeoPackage may hold a raster all the same."""
    if os.path.isdir(path):  # noqa: PTH112 - never raises
        return folder_format(Path(path)) in (GEODATABASE, ARCINFO_COVERAGE) or bool(shapefiles(Path(path)))
    return suffix(path) in VECTORS


def shapefiles(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".shp")


def main_files(names: Iterable[str], datasets: Iterable[str] = ()) -> list[str]:
    """Return the maps among the files of an archive or folder, or its tables if it has no map.

    Shapefiles that lie together are the layers of their folder.
    """
    names = [name for name in names if not PurePosixPath(name).name.startswith("._")]
    maps = sorted({*datasets, *(name for name in names if suffix(name) in NETCDF + RASTERS + GRIB + VECTORS)})
    homes = {str(PurePosixPath(name).parent) for name in maps}
    if len(maps) > 1 and len(homes) == 1 and all(suffix(name) == ".shp" for name in maps):
        return list(homes)
    return maps or [name for name in names if suffix(name) in TABLES]
