"""A regular north-up grid as one immutable value, and a set of its cells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from affine import Affine
from pyproj import CRS

from critload.grids.geodesy import LONLAT, METRES_PER_DEGREE, Bounds, cell_areas, is_geographic, transform
from critload.names import Array, Index, Mask

# A point on an edge belongs to the cell east and south of it, whatever the rounding: it is moved this share of a cell.
NUDGE = 1e-6
# Areas are whole multiples of this many m², so that their sums are exact in any order.
AREA_QUANTUM = 1 / 128
_CORNER_COLUMNS = np.array([[0], [1], [1], [0]])
_CORNER_ROWS = np.array([[0], [0], [1], [1]])


def corners(rows: Index, columns: Index) -> tuple[Index, Index]:
    """Return the row and column lines that meet at each cell's corners, in order round it along a new first axis."""
    return rows + _CORNER_ROWS, columns + _CORNER_COLUMNS


@dataclass(frozen=True)
class Window:
    """A rectangle of cells, from its north-west cell."""

    row: int
    column: int
    height: int
    width: int

    @property
    def span(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The first row and the one after the last, and the same for columns."""
        return (self.row, self.row + self.height), (self.column, self.column + self.width)

    def indices(self, step: int = 1) -> tuple[Index, Index]:
        """Return the row and column of each cell, or of one in every `step` by `step`."""
        rows = np.arange(self.row + min(step, self.height) // 2, self.row + self.height, step)
        columns = np.arange(self.column + min(step, self.width) // 2, self.column + self.width, step)
        return np.repeat(rows, columns.size), np.tile(columns, rows.size)


@dataclass(frozen=True)
class Grid:
    """Rows run from north to south. `dx` and `dy` are positive, in the units of the CRS."""

    crs: str
    west: float
    north: float
    dx: float
    dy: float
    width: int
    height: int

    @classmethod
    def covering(cls, bounds: Bounds, *, crs: str, resolution: float) -> "Grid":
        """Return the smallest grid over `bounds` whose edges lie on multiples of `resolution`."""
        west, south = (math.floor(edge / resolution + NUDGE) for edge in bounds[:2])
        east, north = (math.ceil(edge / resolution - NUDGE) for edge in bounds[2:])
        width, height = max(east - west, 1), max(north - south, 1)
        return cls(crs, west * resolution, north * resolution, resolution, resolution, width, height)

    @property
    def transform(self) -> Affine:
        return Affine(self.dx, 0, self.west, 0, -self.dy, self.north)

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.height, self.width)

    def xy(self, rows: Array | Index, columns: Array | Index) -> tuple[Array, Array]:
        """Return coordinates from fractional rows and columns, counted from the north-west corner."""
        return self.west + self.dx * np.asarray(columns, float), self.north - self.dy * np.asarray(rows, float)

    def bounds(self, window: Window) -> Bounds:
        west, north = self.west + self.dx * window.column, self.north - self.dy * window.row
        return west, north - self.dy * window.height, west + self.dx * window.width, north

    def cut(self, window: Window) -> "Grid":
        west, _, _, north = self.bounds(window)
        return replace(self, west=west, north=north, width=window.width, height=window.height)

    def windows(self, size: int) -> Iterator[Window]:
        """Tile the grid row by row, from the north."""
        for row in range(0, self.height, size):
            for column in range(0, self.width, size):
                yield Window(row, column, min(size, self.height - row), min(size, self.width - column))

    def cell_metres(self, latitude: float) -> tuple[float, float]:
        """Return roughly the width and height of a cell at a latitude."""
        if is_geographic(self.crs):
            return self.dx * METRES_PER_DEGREE * math.cos(math.radians(latitude)), self.dy * METRES_PER_DEGREE
        unit = CRS(self.crs).axis_info[0].unit_conversion_factor
        return self.dx * unit, self.dy * unit


@lru_cache(maxsize=16)
def _keeps_area(crs: str) -> bool:
    parsed = CRS(crs)
    if not (parsed.is_projected and parsed.coordinate_operation and parsed.ellipsoid):
        return False
    on_our_ellipsoid = abs(parsed.ellipsoid.semi_minor_metre - 6356752.3) < 1
    return on_our_ellipsoid and "Equal Area" in parsed.coordinate_operation.method_name


class Block:
    """Some cells of a grid, in any arrangement. Their coordinates are worked out once for each CRS."""

    def __init__(self, grid: Grid, rows: Index, columns: Index) -> None:
        self.grid, self.rows, self.columns = grid, rows, columns
        self.size = rows.size
        self._centres: dict[str, tuple[Array, Array]] = {}
        self._corners: dict[str, tuple[Array, Array]] = {}

    def subset(self, keep: Mask) -> "Block":
        if keep.all():
            return self
        part = Block(self.grid, self.rows[keep], self.columns[keep])
        part._centres = {crs: (x[keep], y[keep]) for crs, (x, y) in self._centres.items()}
        return part

    def centres(self, crs: str = LONLAT) -> tuple[Array, Array]:
        if crs not in self._centres:
            self._centres[crs] = transform(*self.grid.xy(self.rows + 0.5, self.columns + 0.5), self.grid.crs, crs)
        return self._centres[crs]

    def off_edges(self, crs: str) -> tuple[Array, Array]:
        """Return the centres moved a hair to the south-east, so that none lies exactly on a polygon's edge."""
        x, y = self.centres(crs)
        hair = 1e-9 if is_geographic(crs) else 1e-4
        return x + hair, y - hair * 0.618

    def corners(self, crs: str = LONLAT) -> tuple[Array, Array]:
        if crs not in self._corners:
            rows, columns = corners(self.rows, self.columns)
            _, first, shared = np.unique((rows << 32) + columns, return_index=True, return_inverse=True)
            x, y = transform(*self.grid.xy(rows.ravel()[first], columns.ravel()[first]), self.grid.crs, crs)
            self._corners[crs] = x[shared].reshape(rows.shape), y[shared].reshape(rows.shape)
        return self._corners[crs]

    @cached_property
    def areas(self) -> Array:
        """True areas on the ellipsoid, in m²."""
        if _keeps_area(self.grid.crs):
            areas: Array = np.full(self.size, math.prod(self.grid.cell_metres(0)))
        else:
            areas = cell_areas(*self.corners())
        return np.round(areas / AREA_QUANTUM) * AREA_QUANTUM
