"""A regular north-up grid as one immutable value, and its windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from critload.grids.geodesy import METRES_PER_DEGREE, Bounds, is_geographic
from critload.names import Array, Index

# A point on an edge belongs to the cell east and south of it, whatever the rounding: it is moved this share of a cell.
NUDGE = 1e-6
# Areas are whole multiples of this many m², so that their sums are exact in any order.
AREA_QUANTUM = 1 / 128
_CORNER_COLUMNS = np.array([[0], [1], [1], [0]])
_CORNER_ROWS = np.array([[0], [0], [1], [1]])


def corners(rows: Index, columns: Index) -> tuple[Index, Index]:
    """Return the row and column lines that meet at each cell's corners, in order round it along a new first axis."""
    return rows + _CORNER_ROWS, columns + _CORNER_COLUMNS


def z_order(rows: Index, columns: Index) -> Index:
    """Number tiles so that each square of 2, 4, 8... of them is finished before the next is begun.

    The number rises with the row and with the column. Little is left half done in this order, however wide the grid.
    """
    number = np.zeros(np.shape(rows), dtype=np.int64)
    for bit in range(int(max(np.max(rows, initial=0), np.max(columns, initial=0))).bit_length()):
        number |= (rows >> bit & 1) << 2 * bit + 1 | (columns >> bit & 1) << 2 * bit
    return number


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

    def overlap(self, other: "Window") -> "Window | None":
        (top, bottom), (left, right) = (
            (max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(self.span, other.span, strict=True)
        )
        return Window(top, left, bottom - top, right - left) if top < bottom and left < right else None

    def within(self, outer: "Window") -> "Window":
        """Return the same cells, counted from the corner of another window."""
        return Window(self.row - outer.row, self.column - outer.column, self.height, self.width)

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

    @classmethod
    def of_raster(cls, file: Any) -> "Grid":
        """Return the grid of an open north-up raster."""
        dx, dy = file.res
        return cls(file.crs.to_wkt(), file.bounds.left, file.bounds.top, dx, dy, file.width, file.height)

    @classmethod
    def union(cls, grids: Sequence["Grid"]) -> "Grid":
        """Return the smallest grid over several whose cells line up."""
        edges = np.array([grid.bounds(grid.whole) for grid in grids])
        (west, south), (east, north), first = edges[:, :2].min(axis=0), edges[:, 2:].max(axis=0), grids[0]
        size = round((east - west) / first.dx), round((north - south) / first.dy)
        return cls(first.crs, float(west), float(north), first.dx, first.dy, *size)

    def lines_up(self, other: "Grid") -> bool:
        """Tell whether the cells of two grids in one CRS have the same size and edges."""
        offsets = np.array([(self.west - other.west) / self.dx, (self.north - other.north) / self.dy])
        return np.allclose([self.dx, self.dy], [other.dx, other.dy]) and np.allclose(offsets, offsets.round(), 0, 1e-3)

    def window_of(self, other: "Grid") -> Window:
        """Return where a grid lies whose cells line up with these."""
        row, column = round((self.north - other.north) / self.dy), round((other.west - self.west) / self.dx)
        return Window(row, column, other.height, other.width)

    @property
    def resolution(self) -> str:
        if is_geographic(self.crs):
            return f"{self.dy:g}°"
        metres = self.cell_metres(0)[1]
        return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"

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
        """Tile the grid in `z_order`."""
        rows, columns = np.divmod(np.arange(-(-self.height // size) * -(-self.width // size)), -(-self.width // size))
        order = np.argsort(z_order(rows, columns))
        for row, column in zip((size * rows[order]).tolist(), (size * columns[order]).tolist(), strict=True):
            yield Window(row, column, min(size, self.height - row), min(size, self.width - column))

    def cell_metres(self, latitude: float) -> tuple[float, float]:
        """Return roughly the width and height of a cell at a latitude."""
        if is_geographic(self.crs):
            return self.dx * METRES_PER_DEGREE * math.cos(math.radians(latitude)), self.dy * METRES_PER_DEGREE
        unit = CRS(self.crs).axis_info[0].unit_conversion_factor
        return self.dx * unit, self.dy * unit
