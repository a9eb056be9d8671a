"""Only reads and warps a scene's inputs, and writes rasters like ours, on all cores: floor.py SCENE gdal|ours

The values written are the tiles in SCENE/sample.npz, over and over, so they compress as the real ones do. With "gdal"
the files are plain tiled GeoTIFFs by GDAL at its quickest Deflate level. With "ours" they are the cloud-optimised files
of our own writer.
"""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from scene import INPUTS, RESOLUTION, resampling_of

CHUNK = 512


def target(folder: Path) -> dict:
    (west, south), _, (east, north) = json.loads((folder / "square.geojson").read_text())["coordinates"][0][:3]
    size = {"width": (east - west) // RESOLUTION, "height": (north - south) // RESOLUTION}
    return {"crs": "EPSG:3035", "transform": Affine(RESOLUTION, 0, west, 0, -RESOLUTION, north)} | size


def spans(grid: dict) -> list:
    along = [
        [(start, min(start + CHUNK, grid[side])) for start in range(0, grid[side], CHUNK)]
        for side in ("height", "width")
    ]
    return [(rows, columns) for rows in along[0] for columns in along[1]]


def warp(path: Path, grid: dict) -> None:
    with (
        rasterio.open(path) as file,
        WarpedVRT(file, resampling=Resampling[resampling_of(path.stem)], **grid) as warped,
    ):
        for span in spans(grid):
            warped.read(1, window=span)


def cut(sample: np.ndarray, span: tuple) -> np.ndarray:
    return sample[: span[0][1] - span[0][0], : span[1][1] - span[1][0]]


def write_by_gdal(path: Path, grid: dict, sample: np.ndarray) -> None:
    profile = {
        "count": 1,
        "dtype": sample.dtype,
        "tiled": True,
        "compress": "deflate",
        "zlevel": 1,
        "bigtiff": "if_safer",
    }
    with rasterio.open(path, "w", **grid, **profile) as file:
        for span in spans(grid):
            file.write(cut(sample, span), 1, window=span)


def write_by_ours(path: Path, grid: dict, sample: np.ndarray) -> None:
    from critload.grids.grid import Grid
    from critload.outputs.caption import Caption
    from critload.outputs.geotiff import GeoTiff, Tiling, encode, shares

    place, caption = grid["transform"], Caption("", "", classes=("none",) * (sample.dtype == "uint8"))
    own = Grid(
        rasterio.CRS.from_user_input(grid["crs"]).to_wkt(),
        place.c,
        place.f,
        place.a,
        -place.e,
        grid["width"],
        grid["height"],
    )
    tiling = Tiling(own.height, own.width)
    file = GeoTiff(path, own, caption, shares(tiling, own.windows(CHUNK)))
    for window in own.windows(CHUNK):
        file.write(encode(tiling, window, cut(sample, window.span), caption))
    file.finish()


def main() -> None:
    folder, write = Path(sys.argv[1]), {"gdal": write_by_gdal, "ours": write_by_ours}[sys.argv[2]]
    grid = target(folder)
    (folder / "floor").mkdir()
    tasks = [partial(warp, folder / f"{name}.tif", grid) for name in INPUTS]
    tasks += [
        partial(write, folder / f"floor/{name}.tif", grid, sample)
        for name, sample in np.load(folder / "sample.npz").items()
    ]
    with rasterio.Env(GDAL_CACHEMAX=256 << 20), ThreadPoolExecutor(len(os.sched_getaffinity(0))) as threads:
        list(threads.map(lambda task: task(), tasks))


if __name__ == "__main__":
    main()
