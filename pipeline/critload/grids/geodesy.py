"""Coordinate transforms, and true areas and distances on the WGS 84 ellipsoid."""

from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS, Transformer

from critload.names import Array

LONLAT = CRS.from_epsg(4326).to_wkt()
_ETRS89 = CRS.from_epsg(4258)
SEMI_MAJOR = 6378137.0
ECCENTRICITY = 0.08181919084262149
METRES_PER_DEGREE = 111_320
DOMAIN = (-30.0, 30.0, 90.0, 82.0)

Bounds = tuple[float, float, float, float]


@lru_cache(maxsize=64)
def is_geographic(crs: str) -> bool:
    """Tell whether a CRS counts in degrees. Throughout the package a CRS is its WKT text."""
    return bool(CRS(crs).is_geographic)


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer | None:
    pair = CRS(source), CRS(target)
    if pair[0].equals(pair[1], ignore_axis_order=True):
        return None
    # PROJ puts no shift between ETRS89 and WGS 84 either, but searches for one for 50 ms in each thread.
    if any(one.is_projected and not one.is_bound and _ETRS89.equals(one.geodetic_crs) for one in pair):
        source, target = (
            _ETRS89.to_wkt() if CRS(crs).equals(LONLAT, ignore_axis_order=True) else crs for crs in (source, target)
        )
    return Transformer.from_crs(source, target, always_xy=True)


def transform(x: Array, y: Array, source: str, target: str) -> tuple[Array, Array]:
    """Return the points in another CRS, each transformed exactly, and NaN where that CRS does not reach."""
    transformer = _transformer(source, target)
    if transformer is None:
        return x, y
    # pyproj takes an array of one element for a number, so none is ever passed.
    new_x, new_y = transformer.transform(np.append(x, [np.nan] * 2), np.append(y, [np.nan] * 2))
    lost = ~np.isfinite(new_x + new_y)
    new_x[lost] = new_y[lost] = np.nan
    return new_x[:-2].reshape(np.shape(x)), new_y[:-2].reshape(np.shape(y))


def reproject(geometry: shapely.Geometry, source: str, target: str) -> shapely.Geometry:
    """Return a geometry, or an array of them, in another CRS. Long edges are divided so that they bend."""
    if _transformer(source, target) is None:
        return geometry
    dense = shapely.segmentize(geometry, 0.05 if is_geographic(source) else 5000)
    return shapely.transform(dense, lambda xy: np.column_stack(transform(xy[:, 0], xy[:, 1], source, target)))


def bounds_of(x: Array, y: Array) -> Bounds:
    """Return the west, south, east and north of some points. NaN is passed over."""
    return float(np.fmin.reduce(x)), float(np.fmin.reduce(y)), float(np.fmax.reduce(x)), float(np.fmax.reduce(y))


def _zone_area(lat: Array) -> Array:
    """The area between the equator and a parallel, per radian of longitude."""
    e, sine = ECCENTRICITY, np.sin(np.radians(lat))
    area: Array = SEMI_MAJOR**2 * (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return area


def cell_areas(lon: Array, lat: Array) -> Array:
    """Return the areas (m²) of cells whose four corners, in order round the cell, run along the first axis."""
    x = np.radians((lon - lon[0] + 180) % 360 - 180)
    y = _zone_area(lat)
    area: Array = np.abs((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2
    return area


def cartesian(lon: Array, lat: Array) -> Array:
    """Return points as x, y, z in metres along a new last axis, so that short distances are straight lines."""
    lon, lat = np.radians(lon), np.radians(lat)
    radius = SEMI_MAJOR / np.sqrt(1 - (ECCENTRICITY * np.sin(lat)) ** 2)
    flat = radius * np.cos(lat)
    return np.stack([flat * np.cos(lon), flat * np.sin(lon), radius * (1 - ECCENTRICITY**2) * np.sin(lat)], axis=-1)
