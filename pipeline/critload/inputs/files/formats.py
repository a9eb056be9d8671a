"""What the names of files tell: their format, their companions, and which of them make up one dataset."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path, PurePosixPath

from critload.errors import InputError, listing

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
RASTERS = (".tif", ".tiff", ".vrt", ".bil", ".bsq", ".bip", ".flt", ".asc", ".img", ".jp2")
GRIB = (".grib", ".grib1", ".grib2", ".grb", ".grb1", ".grb2")
VECTORS = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".gdb")
MAPS = NETCDF + RASTERS + VECTORS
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
    if kind in (ARCINFO_GRID, ARCINFO_COVERAGE):
        return suffix(name) in (".adf", "")
    others = (*MAPS, *GRIB, *TABLES, ".zip", ".gz", ".toml")
    return kind is not None and (name == "zarr.json" or suffix(name) not in others)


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
    """Return the maps among the files of an archive or folder, else its tables, else its archives.

    Shapefiles that lie together are the layers of their folder.
    """
    names = [name for name in names if not PurePosixPath(name).name.startswith("._")]
    maps = sorted({*datasets, *(name for name in names if suffix(name) in MAPS + GRIB)})
    homes = {str(PurePosixPath(name).parent) for name in maps}
    if len(maps) > 1 and len(homes) == 1 and all(suffix(name) == ".shp" for name in maps):
        return list(homes)
    tables = [name for name in names if suffix(name) in TABLES]
    return maps or tables or [name for name in names if suffix(name) in (".zip", ".gz")]


def name_one(container: str, names: Collection[str]) -> str:
    """Return the remedy for an archive or folder with several files. One tile or month would not be the whole."""
    return (
        f'holds {listing(names) or "no file"}. Name one, as "{container}/NAME", if it is the whole map. '
        "For tiles, months or depths, take them all with a * in the name."
    )


def dataset_at(path: Path) -> Path:
    """Return the dataset that a path names: itself, the folder that it is part of, or the only one in its folder."""
    if not path.is_dir():
        return whole_dataset(path)
    if folder_format(path):
        return path
    names = sorted(entry.name for entry in path.iterdir())
    chosen = main_files(names, [name for name in names if folder_format(path / name)])
    if len(chosen) > 1 or not names:
        raise InputError(f"the folder {name_one(path.name, chosen)}")
    return path / chosen[0] if chosen else path  # GDAL knows further formats that are folders.


def parts_of(path: Path) -> list[Path]:
    """Return the files and folders that a dataset's content is in."""
    if path.is_dir():
        if layers := shapefiles(path):
            return [part for layer in layers for part in parts_of(layer)]
        return [path, *([path.parent / "info"] if folder_format(path) in (ARCINFO_GRID, ARCINFO_COVERAGE) else [])]
    endings = [one for ending in COMPANIONS.get(suffix(path.name), ()) for one in (ending, ending.upper())]
    edits = path.with_name(f"{path.name}-wal")  # Of a GeoPackage that a GIS has open.
    return [path, *map(path.with_suffix, endings), *([edits] if edits.is_file() and edits.stat().st_size else [])]
