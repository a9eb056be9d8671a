"""The pixels of a map of one area, and what each raster or grid shows in them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from rasterio.features import rasterize

from critload.grids.emep import OUTSIDE, EmepGrid
from critload.grids.geodesy import LONLAT, is_geographic, transform
from critload.grids.grid import Grid
from critload.names import Array, Index
from critload.outputs.caption import Caption
from critload.outputs.colours import NO_DATA
from critload.outputs.scales import MISSING

MOST_PIXELS = (1400, 1700)
MARGIN = 0.04
# A palette starts with the classes. From BLACK on it is a ramp of greys, so that text can have soft edges.
EMPTY, BLACK, FAINT, WHITE = 63, 64, 225, 255

Pixels = NDArray[np.uint8]


@dataclass(frozen=True)
class Painted:
    """A map as places in the palette of its caption's scale, and the classes that its key shows."""

    pixels: Pixels
    caption: Caption
    key: list[int]

    def coloured(self, image: Image.Image) -> Image.Image:
        colours = [*self.caption.scale.colours, *[NO_DATA] * BLACK][:BLACK]
        greys = np.linspace(0, 255, WHITE - BLACK + 1).round().astype(np.uint8).repeat(3)
        image.putpalette(bytes.fromhex("".join(colours).replace("#", "")) + greys.tobytes())
        return image


class Canvas:
    """`outline` is in `crs`. Lines of longitude and latitude lie under it, and `ticks` says where they end."""

    def __init__(self, outline: shapely.Geometry, crs: str) -> None:
        west, south, east, north = outline.bounds
        squeeze = math.cos(math.radians((south + north) / 2)) if is_geographic(crs) else 1
        margin = MARGIN * max((east - west) * squeeze, north - south)
        width, height = (east - west) * squeeze + 2 * margin, north - south + 2 * margin
        size = max(width / MOST_PIXELS[0], height / MOST_PIXELS[1])
        across, down = (max(2 * round(side / size / 2), 700) for side in (width, height))
        left, top = (west + east - across * size / squeeze) / 2, (south + north + down * size) / 2
        self.grid = Grid(crs, left, top, size / squeeze, size, across, down)
        self._zones: dict[str, tuple[Index, Index]] = {}

        parts = shapely.simplify(shapely.get_parts(shapely.get_parts(outline)), size / 2, preserve_topology=False)
        parts = parts[~shapely.is_empty(parts)]
        self._inside = np.zeros((down, across), dtype=bool)
        if parts.size:
            self._inside = rasterize(parts, (down, across), transform=self.grid.transform, dtype="uint8") > 0
        self.ticks: list[tuple[str, int, int]] = []
        under, over = Image.new("L", (across, down), WHITE), Image.new("1", (across, down))
        for line in self._graticule():
            ImageDraw.Draw(under).line(line.ravel().tolist(), FAINT, 2)
        for ring in shapely.get_rings(shapely.get_parts(parts)):
            ImageDraw.Draw(over).line(self.place(*shapely.get_coordinates(ring).T).ravel().tolist(), 1, 2)
        self._ground = np.where(self._inside, np.uint8(EMPTY), np.asarray(under))
        self._border = np.flatnonzero(np.asarray(over))

    def place(self, x: Array, y: Array) -> Array:
        """Return the column and row of points, along a new last axis."""
        return np.stack([(x - self.grid.west) / self.grid.dx, (self.grid.north - y) / self.grid.dy], axis=-1)

    def _graticule(self) -> Iterator[Array]:
        grid = self.grid
        rows, columns = np.meshgrid(np.linspace(0, grid.height, 20), np.linspace(0, grid.width, 20))
        spans = [
            (float(np.nanmin(axis)), float(np.nanmax(axis)))
            for axis in transform(*grid.xy(rows, columns), grid.crs, LONLAT)
        ]
        for axis, (low, high) in enumerate(spans):
            step = next((step for step in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10) if high - low < 7 * step), 20)
            along = np.linspace(
                spans[1 - axis][0] - step / 10, min(spans[1 - axis][1] + step / 10, 89 + 90 * axis), 300
            )
            for degrees in step * np.arange(math.ceil(low / step), high / step):
                points = (np.full(along.size, degrees), along)[:: 1 - 2 * axis]
                line = self.place(*transform(points[0], points[1], LONLAT, grid.crs))
                line = line[np.isfinite(line[:, 0])]
                yield line
                # A meridian is named where it comes in from the south, and a parallel where it does from the west.
                beyond = line[:, 0] if axis else grid.height - line[:, 1]
                for first in np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))[:1]:
                    place = np.interp(0, beyond[first : first + 2], line[first : first + 2, axis])
                    if 0 < place < (grid.width, grid.height)[axis]:
                        side = "N" if axis else "E" if degrees >= 0 else "W"
                        self.ticks.append((f"{abs(degrees):g}°{side}", axis, round(place)))

    def _painted(self, classes: Pixels, caption: Caption) -> Painted:
        pixels = np.where(classes == MISSING, self._ground, classes)
        key = list(range(len(caption.scale.labels)))
        if caption.scale.of_codes:
            key = [code for code in key if (pixels == code).any()]
        pixels.put(self._border, BLACK)
        return Painted(pixels, caption, key)

    def raster(self, path: Path, caption: Caption) -> Painted:
        """Paint a raster in the canvas's CRS. Of a finer one, each pixel shows one cell."""
        grid = self.grid
        with rasterio.open(path) as file:
            thinning = max(1, grid.dy / file.res[1])
            shape = (math.ceil(file.height / thinning), math.ceil(file.width / thinning))
            values = file.read(1, out_shape=shape, out_dtype="float32")
            west, south, east, north = file.bounds
        values[values == caption.nodata] = np.nan
        classes = np.pad(caption.scale.classify(values), 1, constant_values=MISSING)
        x, y = grid.xy(np.arange(grid.height) + 0.5, np.arange(grid.width) + 0.5)
        for axis, share in enumerate(((north - y) / (north - south), (x - west) / (east - west))):
            classes = classes.take(np.floor(share * shape[axis] + 1).astype(int), axis, mode="clip")
        return self._painted(classes, caption)

    def cells(self, emep: EmepGrid, cells: Index, values: Array, caption: Caption) -> Painted:
        """Paint values for cells of a grid, as far as they lie in the area."""
        if emep.name not in self._zones:
            self._zones[emep.name] = self._cells_under(emep)
        pixels, under = self._zones[emep.name]
        by_cell = np.full(emep.grid.width * emep.grid.height + 1, MISSING, dtype=np.uint8)
        by_cell[cells] = caption.scale.classify(values)
        classes = np.full(self._ground.shape, MISSING, dtype=np.uint8)
        classes.reshape(-1)[pixels] = by_cell.take(under)
        return self._painted(classes, caption)

    def _cells_under(self, emep: EmepGrid) -> tuple[Index, Index]:
        """Every 16th pixel is placed exactly, which leaves the others far less than a pixel off."""
        grid, step = self.grid, 16
        rows, columns = np.mgrid[0 : grid.height + step : step, 0 : grid.width + step : step] + 0.5
        i, j = emep.position(*transform(*grid.xy(rows, columns), grid.crs, LONLAT))

        def spread(nodes: Array) -> Array:
            for size in (grid.height, grid.width):
                before, share = np.arange(size) // step, (np.arange(size, dtype=np.float32) % step / step)[:, None]
                nodes = (nodes[before] + np.diff(nodes, axis=0)[before] * share).T
            return nodes[self._inside]

        cells = emep.holding(spread(i.astype(np.float32)), spread(j.astype(np.float32)))
        return np.flatnonzero(self._inside)[cells != OUTSIDE], cells[cells != OUTSIDE]

    def outlines(self, emep: EmepGrid, cells: Index) -> Array:
        """Return the column and row of the corners of some cells of a grid."""
        x, y = emep.block(cells).corners(LONLAT)
        return self.place(*transform(x.T, y.T, LONLAT, self.grid.crs))
