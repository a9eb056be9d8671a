"""The maps that the files of a result folder give, in the order of a layer panel."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
import pyogrio
from pyproj import CRS

from critload.grids.emep import EMEP_GRIDS
from critload.names import METAL_NAMES
from critload.outputs.caption import Caption
from critload.outputs.grid_files import GEOPACKAGE
from critload.paths import ogr_path
from critload.report.view import View
from critload.stages.aggregate import REGIONS
from critload.stages.captions import COLUMN, column_caption, is_main_load, result_caption
from critload.stages.result_folder import WATERS

_MAPPED_STATISTICS = ("p5", "p50", "aae", "at_risk_pct")


def group_of(name: str) -> str:
    metal = name.partition("_")[0]
    return f"{METAL_NAMES[metal].capitalize()} ({metal})" if metal in METAL_NAMES else "Soil, water and land"


def is_headline(name: str) -> bool:
    """Tell whether a raster is one that gets a picture."""
    return "_exceedance" in name or name[2:] in ("_cl", "_cl_q05", "_cl_q95", "_receptor", "_decision", "_outlook")


def raster_views(captions: Mapping[str, Caption], ending: str, crs: str) -> Iterator[View]:
    for name, caption in sorted(captions.items(), key=lambda item: not is_headline(item[0])):
        group = (group_of(name), *["More"] * (not is_headline(name) and name.partition("_")[0] in METAL_NAMES))
        yield View(f"rasters/{name}{ending}", caption, crs, group)


def layer_views(folder: Path, statistics: Mapping[str, pd.DataFrame], note: str, *, is_drawn: bool) -> Iterator[View]:
    """Yield the main columns of each layer of the GeoPackage."""
    if not (folder / GEOPACKAGE).exists():
        return
    with ogr_path(folder / GEOPACKAGE) as path:
        layers = {name: (kind, pyogrio.read_info(path, layer=name)) for name, kind in pyogrio.list_layers(path) if kind}
    for layer, (geometry, about) in layers.items():
        if layer in EMEP_GRIDS:
            crs, columns = EMEP_GRIDS[layer].grid.crs, list(statistics[layer])
        else:
            crs, columns = CRS(about["crs"]).to_wkt(), list(about["fields"])
        title = {REGIONS: "By region", WATERS: "Lakes and streams"}.get(layer, f"On the grid {layer}")
        kind = "Point" if "Point" in geometry else "Polygon"
        for column in columns:
            if caption := _of_waters(column, note) if layer == WATERS else _of_zones(column, note, is_drawn):
                yield View(GEOPACKAGE, caption, crs, (group_of(column), title), layer, column, kind)


def _of_zones(column: str, note: str, is_drawn: bool) -> Caption | None:
    match = COLUMN.fullmatch(column)
    is_shown = match and is_main_load(match[1]) and match[2] in _MAPPED_STATISTICS
    is_detail = is_drawn and re.search(r"(q50|(p50|at_risk_pct)_q\d\d)$", column)
    return column_caption(column, note, is_drawn=is_drawn) if is_shown and not is_detail else None


def _of_waters(column: str, note: str) -> Caption | None:
    if column.partition("_")[0] not in METAL_NAMES or not ("_cl_" in column or "_exceedance" in column):
        return None
    try:
        return result_caption(column, note)
    except KeyError:  # It is one of the user's own.
        return None
