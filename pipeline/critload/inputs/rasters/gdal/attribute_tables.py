"""The table that says what the numbers of a raster stand for: ArcGIS's .vat.dbf, or one that GDAL knows of."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd
import pyogrio
import rasterio.shutil
from rasterio.io import MemoryFile

from critload.errors import InputError
from critload.inputs.context import Context
from critload.paths import ogr_path

_VALUE_USAGE = "5"  # GDAL's mark for the column of stored numbers


def attribute_table(file: Any, context: Context) -> pd.DataFrame | None:
    """Return the table with the stored numbers as its index, if the raster has one."""
    source = context.source
    if "int" not in file.dtypes[0] and not (context.quantity.is_class or source.column or source.lookup):
        return None
    beside = (Path(f"{file.name}{ending}") for ending in (".vat.dbf", ".VAT.DBF"))
    if path := next((path for path in beside if not file.name.startswith("/vsicurl/") and path.is_file()), None):
        context.files.note([path, path.with_suffix(".cpg")])
        try:
            with ogr_path(path) as name:
                table = pyogrio.read_dataframe(name, read_geometry=False)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
            raise InputError(f"its attribute table {path.name} cannot be read: {error}. Copy it again.") from None
        return _indexed(table, None)
    with MemoryFile(ext="vrt") as description:  # rasterio shows neither, but a VRT spells them out.
        rasterio.shutil.copy(file, description.name, driver="VRT")
        band = ElementTree.fromstring(description.read().decode(errors="replace")).find("VRTRasterBand")
    if band is None:
        return None
    if rows := [[cell.text or "" for cell in row] for row in band.iterfind("GDALRasterAttributeTable/Row")]:
        fields = band.findall("GDALRasterAttributeTable/FieldDefn")
        table = pd.DataFrame(rows, columns=[field.findtext("Name", "") for field in fields])
        marked = (field.findtext("Name") for field in fields if field.findtext("Usage") == _VALUE_USAGE)
        binning = next(band.iter("GDALRasterAttributeTable")).attrib
        table.index = float(binning.get("Row0Min", 0)) + float(binning.get("BinSize", 1)) * table.index
        return _indexed(table, next(marked, None))
    names = {float(number): one.text for number, one in enumerate(band.iterfind("CategoryNames/Category")) if one.text}
    return pd.DataFrame({"category": names}) if names else None


def _indexed(table: pd.DataFrame, key: str | None) -> pd.DataFrame:
    if key := key or next((name for name in table if name.lower() == "value"), None):
        table = table.drop(columns=key).set_axis(pd.to_numeric(table[key], errors="coerce"))
    table = table.set_axis(table.index.astype(float))
    return table.loc[table.index.notna() & ~table.index.duplicated(), ~table.columns.duplicated()]
