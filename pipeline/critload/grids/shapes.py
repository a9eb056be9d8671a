"""Which cells lie in a polygon. A cell belongs to the polygon that holds its centre."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from critload.grids.geodesy import Bounds, bounds_of, is_geographic
from critload.grids.grid import Block
from critload.names import Array, Index, Mask

Geometries = NDArray[np.object_]


def bounds_around(x: Array, y: Array, crs: str) -> Bounds | None:
    """Return bounds that hold the finite points well inside, or None if there are none."""
    if not np.isfinite(x).any():
        return None
    margin = 1e-5 if is_geographic(crs) else 1.0
    west, south, east, north = bounds_of(x, y)
    return west - margin, south - margin, east + margin, north + margin


def cells_within(polygons: Geometries, crs: str, block: Block) -> tuple[Index, Index]:
    """Return every pair of a polygon and a cell inside it, as two arrays of positions."""
    x, y = block.off_edges(crs)
    order = np.argsort(x, kind="stable")
    sorted_x, sorted_y = x[order], y[order]
    owners, cells = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    around = bounds_around(x, y, crs)
    edges = shapely.bounds(polygons)
    near = around is not None and shapely.intersects(shapely.box(*edges.T), shapely.box(*around))
    for number in np.flatnonzero(near):
        west, south, east, north = edges[number]
        first, last = np.searchsorted(sorted_x, [west, east])
        candidates = order[first:last][(sorted_y[first:last] >= south) & (sorted_y[first:last] <= north)]
        if candidates.size:
            # A copy is prepared, because a prepared geometry must not be shared between threads.
            own = shapely.from_wkb(polygons[number].wkb)
            shapely.prepare(own)
            cells.append(candidates[shapely.contains_xy(own, x[candidates], y[candidates])])
            owners.append(np.full(cells[-1].size, number))
    return np.concatenate(owners), np.concatenate(cells)


@dataclass(frozen=True)
class Territory:
    """A country, or what a user's boundary encloses."""

    code: str
    geometry: shapely.Geometry
    crs: str

    def holds(self, block: Block) -> Mask:
        inside = np.zeros(block.size, dtype=bool)
        inside[cells_within(shapely.get_parts(self.geometry), self.crs, block)[1]] = True
        return inside


@dataclass(frozen=True)
class Regions:
    """Polygons to give statistics for, one for each name. They may overlap."""

    names: tuple[str, ...]
    polygons: Geometries
    crs: str
