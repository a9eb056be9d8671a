"""The pixels of a map of one area, and what each raster or grid shows in them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from threading import Lock

import numpy as np
import shapely
from PIL import Image, ImageDraw
from rasterio.features import rasterize

from critload.grids.emep import EmepGrid
from critload.grids.geodesy import LONLAT, is_geographic, transform
from critload.grids.grid import Grid
from critload.names import Array, Index
from critload.outputs.caption import Caption
from critload.outputs.colours import NO_DATA
from critload.outputs.scales import MISSING
from critload.report.pictures.png import Pixels

MOST_PIXELS, FOR_THE_PAGE = (1400, 1700), (480, 540)
MARGIN = 0.04
# A palette starts with the classes. From BLACK on it is a ramp of greys, so that text can have soft edges.
EMPTY, BLACK, FAINT, WHITE = 63, 64, 225, 255
_GREYS = np.linspace(0, 255, WHITE - BLACK + 1).round().astype(np.uint8).repeat(3).tobytes()


@dataclass(frozen=True)
class Painted:
    """A map as places in the palette of its caption's scale, and the classes that its key shows."""

    pixels: Pixels
    caption: Caption
    key: list[int]

    @property
    def palette(self) -> bytes:
        colours = [*self.caption.scale.colours, *[NO_DATA] * BLACK][:BLACK]
        return bytes.fromhex("".join(colours).replace("#", "")) + _GREYS


class Canvas:
    """`outline` is in `crs`. On a large canvas lines of longitude and latitude lie under it, and end at `ticks`."""

    def __init__(self, outline: shapely.Geometry, crs: str, most: tuple[int, int] = MOST_PIXELS) -> None:
        west, south, east, north = outline.bounds
        squeeze = math.cos(math.radians((south + north) / 2)) if is_geographic(crs) else 1
        margin = MARGIN * max((east - west) * squeeze, north - south)
        width, height = (east - west) * squeeze + 2 * margin, north - south + 2 * margin
        size = max(width / most[0], height / most[1])
        across, down = (max(2 * round(side / size / 2), most[0] // 2) for side in (width, height))
        left, top = (west + east - across * size / squeeze) / 2, (south + north + down * size) / 2
        self.grid = Grid(crs, left, top, size / squeeze, size, across, down)
        self.km_per_pixel = 0 if is_geographic(crs) else self.grid.cell_metres(0)[0] / 1000
        self._zones: dict[str, Index] = {}
        self._lock, self._pen = Lock(), 2 if most == MOST_PIXELS else 1

        parts = shapely.simplify(shapely.get_parts(shapely.get_parts(outline)), size / 2, preserve_topology=False)
        parts = parts[~shapely.is_empty(parts)]
        inside = np.zeros((down, across), dtype=np.uint8)
        if parts.size:
            rasterize(parts, out=inside, transform=self.grid.transform, default_value=MISSING)
        self._outside = ~inside
        self.ticks: list[tuple[str, int, int]] = []
        under, over = Image.new("L", (across, down), WHITE), Image.new("L", (across, down))
        for line in self._graticule() if most == MOST_PIXELS else ():
            ImageDraw.Draw(under).line(line.ravel().tolist(), FAINT, 2)
        for ring in shapely.get_rings(shapely.get_parts(parts)):
            ImageDraw.Draw(over).line(self.place(*shapely.get_coordinates(ring).T).ravel().tolist(), 1, self._pen)
        self._ground = np.minimum(np.asarray(under), self._outside | np.uint8(EMPTY))
        self._border = np.flatnonzero(np.asarray(over).view(bool))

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
                spans[1 - axis][0] - step / 10, min(spans[1 - axis][1] + step / 10, 89 + 90 * axis), 100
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

    def _painted(self, pixels: Pixels, classes: Pixels, caption: Caption) -> Painted:
        """Each class comes before the ground in the palette, and `MISSING` after it."""
        np.minimum(pixels, self._ground, out=pixels)
        key = list(range(len(caption.scale.labels)))
        if caption.scale.of_codes:
            key = [code for code in key if (classes == code).any()]
        pixels.put(self._border, BLACK)
        return Painted(pixels, caption, key)

    def step_for(self, grid: Grid) -> int:
        """Return the power of two by which a grid can be thinned, and still have a cell for about each pixel."""
        return int(2 ** max(0, round(math.log2(self.grid.dy / grid.dy))))

    def raster(self, grid: Grid, classes: Pixels, caption: Caption) -> Painted:
        """Paint the classes of a grid in the canvas's CRS. Of a finer one, each pixel shows one cell."""
        x, y = self.grid.xy(np.arange(self.grid.height) + 0.5, np.arange(self.grid.width) + 0.5)
        rows, columns = (np.floor(at + 1).astype(int) for at in ((grid.north - y) / grid.dy, (x - grid.west) / grid.dx))
        padded = np.full((grid.height + 2, grid.width + 2), MISSING, np.uint8)
        padded[1:-1, 1:-1] = classes
        return self._painted(padded.take(columns, 1, mode="clip").take(rows, 0, mode="clip"), classes, caption)

    def cells(self, emep: EmepGrid, cells: Index, values: Array, caption: Caption) -> Painted:
        """Paint values for cells of a grid, as far as they lie in the area."""
        with self._lock:
            if emep.name not in self._zones:
                self._zones[emep.name] = self._cells_under(emep)
        classes = caption.scale.classify(values)
        by_cell = np.full((emep.grid.width * emep.grid.height + 1, self._pen), MISSING, dtype=np.uint8)
        by_cell[cells] = classes[:, None]
        dots = by_cell.view(f"u{self._pen}").ravel().take(self._zones[emep.name], mode="wrap")
        pixels = dots.view(np.uint8).repeat(self._pen, 0)
        pixels |= self._outside
        return self._painted(pixels, classes, caption)

    def _cells_under(self, emep: EmepGrid) -> Index:
        """Return the cell of each dot of the pen. Every 16th is placed exactly, and the others very nearly."""
        grid, step, shape = self.grid, 16, (self.grid.height // self._pen, self.grid.width // self._pen)
        rows, columns = (np.mgrid[0 : shape[0] + step : step, 0 : shape[1] + step : step] + 0.5) * self._pen
        i, j = emep.position(*transform(*grid.xy(rows, columns), grid.crs, LONLAT))
        share = np.arange(step, dtype=np.float32) / step

        def spread(nodes: Array) -> Array:
            nodes = nodes.astype(np.float32)
            nodes = (nodes[:, :-1, None] + np.diff(nodes)[:, :, None] * share).reshape(len(nodes), -1)[:, : shape[1]]
            nodes = nodes[:-1, None] + np.diff(nodes, axis=0)[:, None] * share[:, None]
            return nodes.reshape(-1, shape[1])[: shape[0]]

        return emep.holding(spread(i), spread(j))

    def points(self, x: Array, y: Array, values: Array, caption: Caption) -> Painted:
        """Paint a dot for each value, at coordinates in the canvas's CRS."""
        classes, image = caption.scale.classify(values), Image.fromarray(self._ground).copy()
        draw, radius = ImageDraw.Draw(image), self._pen * (9 if len(values) < 100 else 4)
        for (column, row), code in zip(self.place(x, y).tolist(), classes.tolist(), strict=True):
            if code != MISSING and math.isfinite(column):
                draw.ellipse((column - radius, row - radius, column + radius, row + radius), code, BLACK)
        pixels = np.array(image)
        pixels.put(self._border, BLACK)
        return Painted(pixels, caption, list(range(len(caption.scale.labels))))
