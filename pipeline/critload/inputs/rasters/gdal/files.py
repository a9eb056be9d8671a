"""Opening files with GDAL, finding those that are cut short, and copying those that cannot be read by windows."""

import logging
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from critload.errors import InputError
from critload.inputs.context import Context
from critload.inputs.files.handles import Handle
from critload.inputs.files.paths import TIMEOUT_S

log = logging.getLogger("critload")
LEAST_COPIED_BYTES = 4_000_000
LINE_EVERY_S = 5
TILE = 256
_TEXT_DRIVERS = ("AAIGrid", "GRASSASCIIGrid", "GSAG", "XYZ")
_RAW_DRIVERS = {"ENVI": "", "EHdr": "", "RST": "", "SAGA": "", "GenBin": "", "RRASTER": ".gri"}


@contextmanager
def opened(handle: Handle) -> Iterator[Any]:
    options: dict[str, object] = {"GDAL_ONE_BIG_READ": "NO"}  # Otherwise a raw file that is cut short reads as zeros.
    if handle.path.startswith("/vsicurl/"):
        options |= {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_HTTP_TIMEOUT": TIMEOUT_S}
    try:
        with rasterio.Env(**options), handle.opened(rasterio.open) as file:
            yield file
    except RasterioError as error:
        cause = re.sub(r"\?[^\s'\"]+", "", str(error.__cause__ or error)).rstrip(".")  # A URL's query may hold a key.
        raise InputError(
            f"it cannot be read as a raster: {cause}. Check that it is whole, with its companion files."
        ) from None


def check_length(file: Any) -> None:
    """GDAL gives zeros for the lost end of some raw formats, and passes over that of a GRIB file."""
    path, is_short = Path(file.name), False
    if file.driver in _RAW_DRIVERS and "NBITS" not in file.tags(1, "IMAGE_STRUCTURE"):
        header = file.tags(ns="ENVI")
        path = path.with_suffix(_RAW_DRIVERS[file.driver] or path.suffix)
        least = file.height * file.width * sum(np.dtype(kind).itemsize for kind in file.dtypes)
        least += int(header.get("header_offset", 0))
        is_short = header.get("file_compression", "0") == "0" and path.is_file() and path.stat().st_size < least
    elif file.driver == "GRIB" and path.is_file():
        with path.open("rb") as content:
            content.seek(max(path.stat().st_size - 4096, 0))
            is_short = b"7777" not in content.read().rstrip(b"\0")[-16:]
    if is_short:
        raise InputError("the file is shorter than its header says. Copy or download it again.")


def by_windows(handle: Handle, file: Any, context: Context) -> Handle:
    """Return a handle from which windows are cheap. A large grid in text is parsed once, into a temporary GeoTIFF."""
    path = Path(handle.path)
    if file.driver not in _TEXT_DRIVERS or not path.is_file() or path.stat().st_size < LEAST_COPIED_BYTES:
        return handle
    if path not in context.kept:
        copy = Path(tempfile.mkdtemp(dir=context.files.scratch)) / "copy.tif"
        profile = {key: file.profile[key] for key in ("width", "height", "count", "dtype", "nodata", "transform")}
        log.info("%s: reading its text once. A GeoTIFF would be quicker.", path.name)
        last_line = time.monotonic()
        with rasterio.open(copy, "w", "GTiff", tiled=True, bigtiff="if_safer", **profile) as target:
            for top in range(0, file.height, TILE):
                window = (top, min(top + TILE, file.height)), (0, file.width)
                target.write(file.read(window=window), window=window)
                if time.monotonic() - last_line >= LINE_EVERY_S:
                    log.info("%s: %d %%", path.name, 100 * window[0][1] // file.height)
                    last_line = time.monotonic()
        context.kept[path] = Handle(handle.path, str(copy))
    copied: Handle = context.kept[path]
    return copied
