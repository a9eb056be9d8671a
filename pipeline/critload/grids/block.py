"""A set of a grid's cells, and where they lie."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, Self, TypeVar, cast

import numpy as np
from pyproj import CRS

from critload.compiling import compiled_exactly
from critload.grids.geodesy import LONLAT, cell_areas, is_geographic, transform
from critload.grids.grid import AREA_QUANTUM, Grid, Window, corners
from critload.grids.lattice import Mapping2D, on_lattice
from critload.names import Array, Index, Mask

Kept = TypeVar("Kept")


@lru_cache(maxsize=16)
def even_area(grid: Grid) -> float | None:
    """Return the true area of every cell in m², if the grid's CRS gives all the same."""
    crs = CRS(grid.crs)
    if not (crs.is_projected and crs.coordinate_operation and crs.ellipsoid):
        return None
    if abs(crs.ellipsoid.semi_minor_metre - 6356752.3) > 1 or "Equal Area" not in crs.coordinate_operation.method_name:
        return None
    return round(math.prod(grid.cell_metres(0)) / AREA_QUANTUM) * AREA_QUANTUM


def _unchanged(x: Array, y: Array) -> tuple[Array, Array]:
    return x, y


@compiled_exactly
def _spread(values: Array, positions: Index, whole: Array) -> None:
    whole[:] = np.nan
    for cell in range(positions.size):
        whole[np.uint64(positions[cell])] = values[cell]


class Block:
    """Some cells of a grid, in any arrangement. What is worked out about them can be kept with them."""

    origin: "tuple[Block, Index] | None" = None  # the scattered cells that these were taken from, and their positions

    def __init__(self, grid: Grid, rows: Index, columns: Index) -> None:
        self._start(grid, rows.size)
        self._indices = rows, columns

    def _start(self, grid: Grid, size: int) -> None:
        self.grid, self.size = grid, size
        self._kept: dict[Hashable, Any] = {}

    @property
    def rows(self) -> Index:
        return self._indices[0]

    @property
    def columns(self) -> Index:
        return self._indices[1]

    def kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    def forget(self) -> None:
        """Free what is kept with these cells and their subsets."""
        for value in self._kept.values():
            if isinstance(value, Block):
                value.forget()
        self._kept.clear()

    def subset(self, keep: Mask) -> Self:
        if keep.all():
            return self
        return cast(Self, self.kept(np.packbits(keep).tobytes(), lambda: self._take(np.flatnonzero(keep))))

    def _take(self, cells: Index) -> "Block":
        part = Block(self.grid, self.rows[cells], self.columns[cells])
        part.origin = self, cells
        return part

    def _locator(self, crs: str, then: Mapping2D, offset: float) -> Mapping2D:
        return lambda rows, columns: then(
            *transform(*self.grid.xy(rows + offset, columns + offset), self.grid.crs, crs)
        )

    def located(self, crs: str, then: Mapping2D = _unchanged) -> tuple[Array, Array]:
        """Return the centres in a CRS, `then` taken to other coordinates such as a raster's."""
        return self._locator(crs, then, 0.5)(self.rows + 0.0, self.columns + 0.0)

    def corner_points(self, crs: str, then: Mapping2D = _unchanged) -> tuple[Array, Array, Index]:
        """Return points likewise, and which four of them are each cell's corners, in order along the first axis."""
        rows, columns = corners(self.rows, self.columns)
        _, first, shared = np.unique((rows.astype(np.int64) << 32) + columns, return_index=True, return_inverse=True)
        x, y = self._locator(crs, then, 0)(rows.ravel()[first] + 0.0, columns.ravel()[first] + 0.0)
        return x, y, shared.reshape(rows.shape)

    def centres(self, crs: str = LONLAT) -> tuple[Array, Array]:
        return self.kept(crs, lambda: self.located(crs))

    def off_edges(self, crs: str) -> tuple[Array, Array]:
        """Return the centres moved a hair to the south-east, so that none lies exactly on a polygon's edge."""
        hair = 1e-9 if is_geographic(crs) else 1e-4
        x, y = self.centres(crs)
        return x + hair, y - hair * 0.618

    def corners(self, crs: str = LONLAT) -> tuple[Array, Array]:
        x, y, points = self.corner_points(crs)
        return x[points], y[points]

    @cached_property
    def areas(self) -> Array:
        """True areas on the ellipsoid, in m²."""
        if area := even_area(self.grid):
            return np.broadcast_to(area, self.size)
        areas: Array = np.round(cell_areas(*self.corners()) / AREA_QUANTUM) * AREA_QUANTUM
        return areas

    def area_of(self, cells: Mask) -> float:
        area = even_area(self.grid)
        return area * int(np.count_nonzero(cells)) if area else float(self.areas[cells].sum())


class Patch(Block):
    """All cells of a window, or those at some of its flat `positions`. They are located far more quickly."""

    def __init__(self, grid: Grid, window: Window, positions: Index | None = None) -> None:
        self._start(grid, window.height * window.width if positions is None else positions.size)
        self.window, self.positions = window, positions

    @cached_property
    def _indices(self) -> tuple[Index, Index]:  # type: ignore[override]
        rows, columns = self.window.indices()
        return self._own(rows), self._own(columns)

    def _own(self, values: Any) -> Any:
        return values if self.positions is None else values.take(self.positions, mode="clip")

    def _take(self, cells: Index) -> Block:
        return Patch(self.grid, self.window, cells if self.positions is None else self.positions.take(cells))

    def _on_window(self, crs: str, then: Mapping2D, *, at_corners: bool) -> tuple[Array, Array]:
        grid, window, locate = self.grid, self.window, self._locator(crs, then, 0 if at_corners else 0.5)
        # The lattice is tied to the CRS's origin, so a cell lies at the very same place whichever country is mapped.
        down, across = -round(grid.north / grid.dy), round(grid.west / grid.dx)
        return on_lattice(
            lambda rows, columns: locate(rows - down, columns - across),
            window.row + down,
            window.column + across,
            window.height + at_corners,
            window.width + at_corners,
        )

    def located(self, crs: str, then: Mapping2D = _unchanged) -> tuple[Array, Array]:
        if not self.size:
            return np.empty(0), np.empty(0)
        x, y = self._on_window(crs, then, at_corners=False)
        return self._own(x), self._own(y)

    def corner_points(self, crs: str, then: Mapping2D = _unchanged) -> tuple[Array, Array, Index]:
        if not self.size:
            return np.empty(0), np.empty(0), np.empty((4, 0), dtype=np.int64)
        height, across = self.window.height, self.window.width + 1
        first = self._own(np.arange(height * across).reshape(height, across)[:, :-1].ravel())
        return *self._on_window(crs, then, at_corners=True), first + np.array([[0], [1], [across + 1], [across]])

    def spread(self, values: Array, dtype: Any = np.float32) -> Array:
        """Return values for the whole window, missing at the cells that are not among these."""
        whole: Array = values.astype(dtype, copy=False)
        if self.positions is not None:
            whole, values = np.empty(self.window.height * self.window.width, dtype), whole
            _spread(np.ascontiguousarray(values), self.positions, whole)
        return whole.reshape(self.window.height, self.window.width)


class Points(Block):
    """Points at fractional rows and columns of a grid. Each is in its cell, but is sampled just where it lies."""

    def __init__(self, grid: Grid, rows: Array, columns: Array) -> None:
        super().__init__(grid, np.floor(rows).astype(np.int64), np.floor(columns).astype(np.int64))
        self._exact = rows, columns

    def _take(self, cells: Index) -> Block:
        return Points(self.grid, self._exact[0][cells], self._exact[1][cells])

    def located(self, crs: str, then: Mapping2D = _unchanged) -> tuple[Array, Array]:
        return self._locator(crs, then, 0)(*self._exact)

    def corner_points(self, crs: str, then: Mapping2D = _unchanged) -> tuple[Array, Array, Index]:
        return *self.located(crs, then), np.tile(np.arange(self.size), (4, 1))

    @cached_property
    def areas(self) -> Array:
        """Those of their cells."""
        return Block(self.grid, self.rows, self.columns).areas
