"""The ways of dividing working cells into zones for statistics."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from rasterio.features import rasterize
from scipy.ndimage import binary_dilation

from critload.grids.emep import OUTSIDE, EmepGrid
from critload.grids.geodesy import reproject
from critload.grids.grid import Block
from critload.grids.shapes import Regions, Territory, cells_within
from critload.names import ECOSYSTEMS, Array, Index, Mask

ALL_ECOSYSTEMS = 0  # The code of "none", which has no statistics of its own.


class Zoning(Protocol):
    def assign(self, block: Block, ecosystem: Array) -> tuple[Index, Index]:
        """Return every pair of a zone and a cell of the block that counts for it."""

    def north_of(self, zones: Index, y: float, crs: str) -> Mask:
        """Mark zones that certainly lie wholly north of a line."""

    def reached_by(self, territory: Territory) -> Index:
        """Return the zones that may hold cells of a territory."""


@dataclass(frozen=True)
class GridZones:
    """The cells of an EMEP grid."""

    emep: EmepGrid

    def assign(self, block: Block, ecosystem: Array) -> tuple[Index, Index]:
        zones = self.emep.cells_at(*block.centres())
        cells = np.flatnonzero(zones != OUTSIDE)
        return zones[cells], cells

    def north_of(self, zones: Index, y: float, crs: str) -> Mask:
        x_corners, y_corners = self.emep.block(zones).corners(crs)
        # An edge may bulge beyond its corners, but by far less than the cell's own size.
        size = np.hypot(np.ptp(x_corners, axis=0), np.ptp(y_corners, axis=0))
        north: Mask = y_corners.min(axis=0) - size > y
        return north

    def reached_by(self, territory: Territory) -> Index:
        grid = self.emep.grid
        outline = reproject(territory.geometry, territory.crs, grid.crs)
        touched = rasterize([outline], (grid.height, grid.width), transform=grid.transform, all_touched=True)
        return np.flatnonzero(binary_dilation(touched, np.ones((3, 3))))


class _FewZones:
    """Zones that are few enough to stay open until the end."""

    count: int

    def north_of(self, zones: Index, y: float, crs: str) -> Mask:
        return np.zeros(zones.size, dtype=bool)

    def reached_by(self, territory: Territory) -> Index:
        return np.arange(self.count)


class EcosystemZones(_FewZones):
    """Each ecosystem by its code, and all together."""

    count = len(ECOSYSTEMS)

    def assign(self, block: Block, ecosystem: Array) -> tuple[Index, Index]:
        zones = np.concatenate([np.full(block.size, ALL_ECOSYSTEMS), ecosystem.astype(np.int64)])
        return zones, np.tile(np.arange(block.size), 2)


class RegionZones(_FewZones):
    """A user's polygons."""

    def __init__(self, regions: Regions) -> None:
        self.regions = regions
        self.count = len(regions.names)

    def assign(self, block: Block, ecosystem: Array) -> tuple[Index, Index]:
        return cells_within(self.regions.polygons, self.regions.crs, block)
