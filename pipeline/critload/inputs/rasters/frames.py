"""Where the pixels of a raster lie. Rows and columns are fractional, and whole at pixel edges."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from affine import Affine

from critload.grids.geodesy import LONLAT, Bounds, bounds_of, is_geographic, transform
from critload.grids.grid import NUDGE
from critload.names import Array, Index

MOST_PLACES = 10_000_000  # along one axis


class Frame(Protocol):
    @property
    def crs(self) -> str: ...
    @property
    def height(self) -> int: ...
    @property
    def width(self) -> int: ...
    @property
    def period(self) -> int | None:
        """The number of columns after which a global raster repeats."""

    @property
    def nudge(self) -> tuple[float, float]:
        """A hair to the south-east, in rows and columns."""

    def __hash__(self) -> int: ...
    def pixels(self, x: Array, y: Array) -> tuple[Array, Array]: ...
    def lonlat(self, rows: Array, columns: Array) -> tuple[Array, Array]: ...


def apply(matrix: Affine, x: Array, y: Array) -> tuple[Array, Array]:
    return matrix.a * x + matrix.b * y + matrix.c, matrix.d * x + matrix.e * y + matrix.f


def product(outer: Affine, inner: Affine) -> Affine:
    """Return the matrix that applies `inner` first. affine 2 has no `@`, and affine 3 warns of `*`."""
    return Affine(*(np.reshape(tuple(outer), (3, 3)) @ np.reshape(tuple(inner), (3, 3)))[:2].ravel().tolist())


def extent(matrix: Affine, height: int, width: int) -> Bounds:
    x, y = apply(matrix, np.array([0.0, 0, width, width]), np.array([0.0, height, 0, height]))
    return bounds_of(x, y)


@dataclass(frozen=True)
class AffineFrame:
    """A regular raster, in any orientation."""

    crs: str
    matrix: Affine
    height: int
    width: int

    @property
    def period(self) -> int | None:
        if is_geographic(self.crs) and self.matrix.b == 0 and abs(self.matrix.a) * (self.width + 0.01) >= 360:
            return round(360 / abs(float(self.matrix.a)))
        return None

    @property
    def nudge(self) -> tuple[float, float]:
        back = ~self.matrix
        return NUDGE * np.sign(back.d - back.e), NUDGE * np.sign(back.a - back.b)

    def pixels(self, x: Array, y: Array) -> tuple[Array, Array]:
        if is_geographic(self.crs) and not self.period:
            west, _, east, _ = extent(self.matrix, self.height, self.width)
            x = x + 360 * np.round(((west + east) / 2 - x) / 360)
        columns, rows = apply(~self.matrix, x, y)
        return rows, columns

    def lonlat(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        return transform(*apply(self.matrix, columns, rows), self.crs, LONLAT)


def _unit_vectors(lon: Array, lat: Array) -> Array:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


class CurvedFrame:
    """A raster known only by the longitude and latitude of each pixel's centre. It is bilinear in between."""

    crs = LONLAT
    period = None
    nudge = (NUDGE, NUDGE)

    def __init__(self, lon: Array, lat: Array) -> None:
        from scipy.spatial import cKDTree

        self.height, self.width = lon.shape
        self._centres = _unit_vectors(lon, lat)
        self._tree = cKDTree(self._centres.reshape(-1, 3))

    def _surface(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """Return the points, and their change per row and per column."""
        top = np.clip(np.floor(rows - 0.5), 0, self.height - 2).astype(int)
        left = np.clip(np.floor(columns - 0.5), 0, self.width - 2).astype(int)
        down, across = (rows - 0.5 - top)[..., None], (columns - 0.5 - left)[..., None]
        a, b, c, d = (self._centres[top + row, left + column] for row in (0, 1) for column in (0, 1))
        upper, lower = a + across * (b - a), c + across * (d - c)
        return upper + down * (lower - upper), lower - upper, b - a + down * (d - c - b + a)

    def pixels(self, x: Array, y: Array) -> tuple[Array, Array]:
        known = np.isfinite(x + y)
        target = _unit_vectors(np.where(known, x, 0), np.where(known, y, 0))
        start = np.array(np.divmod(self._tree.query(target)[1], self.width)) + 0.5
        position = start
        for _ in range(4):
            point, by_row, by_column = self._surface(*position)
            # Cramer's rule for: point + rows by_row + columns by_column lies along the target.
            volume = (np.cross(by_row, by_column) * target).sum(axis=-1)
            steps = [(np.cross(*pair) * target).sum(axis=-1) for pair in ((by_column, point), (point, by_row))]
            with np.errstate(divide="ignore", invalid="ignore"):
                position = np.clip(position + np.nan_to_num(steps / volume, nan=9), start - 9, start + 9)
        known &= (np.abs(position - start).max(axis=0) < 9) & ((point * target).sum(axis=-1) > 0)
        return np.where(known, position[0], np.nan), np.where(known, position[1], np.nan)

    def lonlat(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        x, y, z = np.moveaxis(self._surface(rows, columns)[0], -1, 0)
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced centres, rising from `first`, and the place among them of each of some coordinates."""

    first: float
    step: float
    places: Index

    @property
    def size(self) -> int:
        return int(self.places.max()) + 1

    @classmethod
    def fit(cls, values: Array, *, longitude: bool = False) -> "Lattice | None":
        """Return the lattice that the values lie on, in any order and with any gaps, or None if they are uneven."""
        if longitude:
            values = (values + 180) % 360 - 180
        distinct = np.unique(values.round(7))
        if distinct.size < 2 or not np.isfinite(distinct).all():
            return None
        gaps = np.diff(distinct)
        counts = np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
        step = float(f"{(distinct[-1] - distinct[0]) / counts.sum():.12g}")
        places = (values - distinct[0]) / step
        if np.abs(places - places.round()).max() > 0.03 or np.mean(counts == 1) < 0.5 or counts.sum() > MOST_PLACES:
            return None
        return cls(float(distinct[0]), step, places.round().astype(np.int64))


def lattice_frame(x: Lattice, y: Lattice, crs: str) -> AffineFrame:
    """Return the frame whose columns are the places of `x`, and whose rows are those of `y`."""
    return AffineFrame(crs, Affine(x.step, 0, x.first - x.step / 2, 0, y.step, y.first - y.step / 2), y.size, x.size)
