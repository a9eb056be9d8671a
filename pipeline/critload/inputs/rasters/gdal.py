"""GeoTIFF, VRT, BIL, ASCII grids and whatever else GDAL reads."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from critload.errors import InputError
from critload.grids.grid import Window
from critload.inputs.context import Context
from critload.inputs.crs import settle_crs
from critload.inputs.decoding import Decoding
from critload.inputs.files import TIMEOUT_S
from critload.inputs.rasters.frames import AffineFrame, extent
from critload.inputs.rasters.raster import Stack
from critload.names import Array


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    options: dict[str, object] = {"GDAL_ONE_BIG_READ": "NO"}  # Otherwise a raw file that is cut short reads as zeros.
    if path.startswith("/vsicurl/"):
        options |= {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_HTTP_TIMEOUT": TIMEOUT_S}
    try:
        with rasterio.Env(**options), rasterio.open(path) as file:
            yield file
    except RasterioError as error:
        cause = re.sub(r"\?[^\s'\"]+", "", str(error.__cause__ or error)).rstrip(".")  # A URL's query may hold a key.
        raise InputError(
            f"it cannot be read as a raster: {cause}. Check that it is whole, with its companion files."
        ) from None


@dataclass(frozen=True)
class Band:
    path: str
    number: int
    frame: AffineFrame
    decode: Decoding

    def read(self, window: Window) -> Array:
        with _opened(self.path) as file:
            stored = file.read(self.number, window=window.span, masked=True)
        return np.where(np.ma.getmaskarray(stored), np.nan, self.decode(stored.data))


def open_gdal(path: str, context: Context) -> Stack:
    context.accept_only("a raster", {"band", "crs", "resampling", "months", "year"})
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), _opened(path) as file:
        if file.transform.is_identity or file.transform.is_degenerate or not file.count:
            raise InputError("the raster does not say where it lies. Georeference it, or put its world file by it.")
        context.files.note(file.files)
        bounds = extent(file.transform, file.height, file.width)
        crs = settle_crs(context.source.crs, file.crs and file.crs.to_wkt(), bounds, context.warn)
        frame = AffineFrame(crs, file.transform, file.height, file.width)
        bands = [
            Band(path, number, frame, context.decoding(scale=scale, offset=offset, integers="int" in kind))
            for number, scale, offset, kind in zip(file.indexes, file.scales, file.offsets, file.dtypes, strict=True)
        ]
        shown = min(context.source.band or 1, file.count)
        tags = {key.lower(): text for key, text in (file.tags() | file.tags(shown)).items()}
        unit = file.units[shown - 1] or tags.get("units") or tags.get("unit")
        dates = [re.fullmatch(r"((?:19|20|21)\d\d)(?:-(\d\d).*)?", text or "") for text in file.descriptions]
    known = [(int(date[1]), int(date[2] or 0)) for date in dates if date]
    return Stack(bands, unit, known if len(known) == len(bands) else [])
