"""GeoTIFF, VRT, BIL, ASCII grids and whatever else GDAL reads."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from critload.errors import InputError
from critload.grids.grid import Window
from critload.inputs.context import Context
from critload.inputs.crs import settle_crs
from critload.inputs.decoding import Decoding
from critload.inputs.rasters.frames import AffineFrame, extent
from critload.inputs.rasters.raster import Stack
from critload.names import Array


def _unreadable(error: Exception) -> InputError:
    cause = re.sub(r"\?[^\s'\"]+", "", str(error.__cause__ or error)).rstrip(".")  # A URL's query may hold a key.
    return InputError(f"it cannot be read as a raster: {cause}. Check that it is whole, with its companion files.")


@dataclass(frozen=True)
class Band:
    path: str
    number: int
    frame: AffineFrame
    decode: Decoding

    def read(self, window: Window) -> Array:
        rows, columns = (window.row, window.row + window.height), (window.column, window.column + window.width)
        try:
            with rasterio.Env(GDAL_ONE_BIG_READ="NO"), rasterio.open(self.path) as file:
                stored = file.read(self.number, window=(rows, columns), masked=True)
        except RasterioError as error:
            raise _unreadable(error) from None
        return np.where(np.ma.getmaskarray(stored), np.nan, self.decode(stored.data))


def open_gdal(path: str, context: Context) -> Stack:
    context.accept_only("a raster", {"band", "crs", "resampling", "months", "year"})
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), rasterio.open(path) as file:
            if file.transform.is_identity or file.transform.is_degenerate or not file.count:
                raise InputError("the raster does not say where it lies. Georeference it, or put its world file by it.")
            context.files.note(file.files)
            bounds = extent(file.transform, file.height, file.width)
            crs = settle_crs(context.source.crs, file.crs and file.crs.to_wkt(), bounds, context.warn)
            frame = AffineFrame(crs, file.transform, file.height, file.width)
            bands = [
                Band(path, number, frame, context.decoding(scale=scale, offset=offset, integers="int" in kind))
                for number, scale, offset, kind in zip(
                    file.indexes, file.scales, file.offsets, file.dtypes, strict=True
                )
            ]
            shown = min(context.source.band or 1, file.count)
            tags = {key.lower(): text for key, text in (file.tags() | file.tags(shown)).items()}
            unit = file.units[shown - 1] or tags.get("units") or tags.get("unit")
            dates = [re.fullmatch(r"((?:19|20|21)\d\d)(?:-(\d\d).*)?", text or "") for text in file.descriptions]
    except RasterioError as error:
        raise _unreadable(error) from None
    known = [(int(date[1]), int(date[2] or 0)) for date in dates if date]
    return Stack(bands, unit, known if len(known) == len(bands) else [])
