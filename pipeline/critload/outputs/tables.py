"""Tables as CSV, spreadsheet or GeoPackage layer. Users' text stays text in each."""

import csv
import io
import json
import re
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.request import pathname2url

import geopandas
import pandas as pd
import pyogrio
import shapely

from critload.errors import InputError, is_disk_full
from critload.grids.geodesy import LONLAT, reproject
from critload.outputs.replacing import attached, library_writing
from critload.paths import ogr_path

MOST_SPREADSHEET_ROWS = 1_048_575
OUTLINE = "critical_loads.outline.geojson"
ROWS_AT_ONCE = 2000
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"\s*([-+][\d.,]*([eE][-+]?\d+)?|--)\s*")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write UTF-8 with commas and decimal points. Missing is an empty cell."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = pd.Series([_as_text(cell) for cell in safe[column]], index=safe.index, dtype=object)
    header = [_as_text(name) for name in table.columns]
    # With this line ending, a carriage return inside a cell is quoted too.
    safe.to_csv(path, index=False, header=header, float_format="%.9g", lineterminator="\r\n")


def write_numbers(path: Path, table: pd.DataFrame, note: str, *, after: int = 0) -> None:
    """Write what `write_csv` would of numbers and a note, several times as quickly, `after` so many earlier rows."""
    ending = io.StringIO()
    csv.writer(ending).writerow(["", _as_text(note)] if note else [])
    line = ",".join(["%.9g"] * table.shape[1])
    with path.open("a" if after else "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([] if after else [[*table.columns, *["note"] * bool(note)]])
        for first in range(0, len(table), ROWS_AT_ONCE):
            rows = table.iloc[first : first + ROWS_AT_ONCE].to_numpy(dtype=float).tolist()
            file.writelines((line % tuple(row)).replace("nan", "") + ending.getvalue() for row in rows)


def write_spreadsheet(path: Path, table: pd.DataFrame, sheet_name: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(table) > MOST_SPREADSHEET_ROWS:
        raise InputError(f"a sheet cannot hold {len(table):,} rows. Write .csv or .gpkg.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet(sheet_name)

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    # openpyxl leaves open what it fails to write, and that fails again later. So it packs the file in memory, and the
    # draft of its sheet, which is in the temporary folder, is closed here.
    packed = io.BytesIO()
    with library_writing(path):
        try:
            for row in (table.columns, *table.itertuples(index=False)):
                sheet.append([cell(value) for value in row])
            sheet.close()
        except BaseException as error:
            for stream in (sheet._rows, sheet._writer):
                with suppress(Exception):
                    stream.close()
            if is_disk_full(error):
                raise OSError(f"no space left on device for its draft in {tempfile.gettempdir()}") from None
            raise
        book.save(packed)
        path.write_bytes(packed.getbuffer())


def write_layer(
    path: Path, name: str, table: pd.DataFrame, geometry: Any, crs: str, note: str = "", *, after: int = 0
) -> None:
    """Add a layer to a GeoPackage, or rows `after` so many of it.

    Where names differ only in letter case, the last column keeps its own.
    """
    taken: dict[str, str] = {}
    for column in reversed([*map(str, table.columns), "fid", "geom", "geometry"]):
        while column.lower() in taken:
            column += "_input"
        taken[column.lower()] = column
    renamed = table.set_axis(list(taken.values())[:2:-1], axis=1).reset_index(drop=True)
    with library_writing(path), ogr_path(path) as name_for_ogr:
        pyogrio.write_dataframe(
            geopandas.GeoDataFrame(renamed, geometry=geometry, crs=crs),
            name_for_ogr,
            layer=name,
            driver="GPKG",
            append=bool(after),
            dataset_options={"VERSION": "1.2"},  # Older GIS programs warn of newer versions.
            layer_options={"DESCRIPTION": note} if note else None,
        )
        # GDAL does not report a failure while it closes the file, when it writes the spatial index and its triggers.
        with closing(sqlite3.connect(path)) as database:
            triggers = database.execute(
                "SELECT name FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?", [name]
            )
            is_indexed = f"rtree_{name}_geom_delete" in {trigger for (trigger,) in triggers}
        count = pyogrio.read_info(name_for_ogr, layer=name, force_feature_count=True)["features"]
        if not is_indexed or count != after + len(table):
            raise OSError("it does not hold what was written")


def _tables(geopackage: Path) -> list[str]:
    """Look without a trace. GDAL would merge the edits in a journal into the file, which is then replaced."""
    mode = "mode=ro" if geopackage.name in attached(geopackage.parent, geopackage.name) else "immutable=1"
    with closing(sqlite3.connect(f"file:{pathname2url(str(geopackage.absolute()))}?{mode}", uri=True)) as database:
        names = database.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')").fetchall()
    return [name for (name,) in names if not name.startswith(("gpkg_", "gpkgext_", "rtree_", "sqlite_"))]


def other_content(path: Path, name: str) -> list[str]:
    """Return the layers or sheets, besides `name`, that replacing a file would destroy."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if path.suffix.lower() == ".gpkg" and path.is_file():
            return [table for table in _tables(path) if table != name]
        if path.suffix.lower() == ".xlsx" and path.is_file():
            with CalamineWorkbook.from_path(path) as book:
                return [sheet for sheet in book.sheet_names if sheet != name]
    except (sqlite3.Error, CalamineError):
        return ["something that cannot be read"]
    return []


def write_outline(folder: Path, outline: shapely.Geometry, crs: str) -> None:
    """Write the border of the area, part by part, as GEOS would dissolve the countries of a whole that touch."""
    parts = [
        {"type": "Feature", "properties": {}, "geometry": json.loads(shapely.to_geojson(part))}
        for part in shapely.transform(reproject(shapely.get_parts(outline), crs, LONLAT), lambda xy: xy.round(6))
    ]
    (folder / OUTLINE).write_text(json.dumps({"type": "FeatureCollection", "features": parts}), encoding="utf-8")
