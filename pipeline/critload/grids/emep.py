"""The grids of the air convention. A cell is (i, j), from 1, eastward and northward."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from critload.grids.block import Block
from critload.grids.geodesy import DOMAIN, LONLAT, is_geographic, transform
from critload.grids.grid import NUDGE, Grid, corners
from critload.names import Array, Index

EARTH_RADIUS = 6_370_000
OUTSIDE = -1


@dataclass(frozen=True)
class EmepGrid:
    """A named grid. Inside the package a cell goes by one number, counted row by row from the north-west."""

    name: str
    title: str
    grid: Grid

    def position(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """Return fractional i and j, which are whole at cell centres. There is no datum shift onto the sphere."""
        x, y = transform(lon, lat, LONLAT, self.grid.crs)
        return (x - self.grid.west) / self.grid.dx + 0.5, self.grid.height - (self.grid.north - y) / self.grid.dy + 0.5

    def cells_at(self, lon: Array, lat: Array) -> Index:
        """Return the cell that holds each point, or `OUTSIDE`."""
        return self.holding(*self.position(lon, lat))

    def holding(self, i: Array, j: Array) -> Index:
        """Return the cell that holds each fractional position, or `OUTSIDE`."""
        return self.cells(np.floor(i + (0.5 + NUDGE)), np.floor(j + (0.5 - NUDGE)))

    def cells(self, i: Array | Index, j: Array | Index) -> Index:
        inside = (i >= 1) & (i <= self.grid.width) & (j >= 1) & (j <= self.grid.height)
        number = (self.grid.height * self.grid.width - 1) + i - self.grid.width * j
        return (number if inside.all() else np.where(inside, number, OUTSIDE)).astype(np.int64)

    def block(self, cells: Index) -> Block:
        return Block(self.grid, *np.divmod(cells, self.grid.width))

    def indices(self, cells: Index) -> tuple[Index, Index]:
        rows, columns = np.divmod(cells, self.grid.width)
        return columns + 1, self.grid.height - rows

    def in_order(self, cells: Index) -> Index:
        """Return cells by rising i, and then j."""
        ordered: Index = cells[np.lexsort(self.indices(cells)[::-1])]
        return ordered

    def polygons(self, cells: Index) -> shapely.Geometry:
        """Return the cells' outlines in the grid's own CRS, where their edges are straight."""
        x, y = self.grid.xy(*corners(*np.divmod(cells, self.grid.width)))
        digits = 9 if is_geographic(self.grid.crs) else 3
        return shapely.polygons(np.stack([x.T, y.T], axis=-1)[:, ::-1].round(digits))


def _polar(name: str, size: float, pole: tuple[int, int], width: int, height: int) -> EmepGrid:
    projection = f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-32 +x_0={pole[0] * size} +y_0={pole[1] * size}"
    crs = CRS(f"{projection} +R={EARTH_RADIUS} +units=m").to_wkt()
    return EmepGrid(
        name, f"EMEP {size / 1000:g} km", Grid(crs, size / 2, (height + 0.5) * size, size, size, width, height)
    )


def _lonlat(name: str, title: str, dx: float, dy: float) -> EmepGrid:
    west, south, east, north = DOMAIN
    size = round((east - west) / dx), round((north - south) / dy)
    return EmepGrid(name, title, Grid(LONLAT, west, north, dx, dy, *size))


EMEP_GRIDS = {
    grid.name: grid
    for grid in (
        _polar("emep50", 50_000, (8, 110), 132, 159),
        _polar("emep150", 150_000, (3, 37), 44, 37),
        _lonlat("emep01", "EMEP 0.1°", 0.1, 0.1),
        _lonlat("emep04", "EMEP 0.4°", 0.4, 0.4),
        _lonlat("cce", "CCE 0.1° × 0.05°", 0.1, 0.05),  # unconfirmed
    )
}
