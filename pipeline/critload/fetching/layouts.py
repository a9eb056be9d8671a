"""How each producer lays its map out in files, and which parts of them a country needs."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from urllib.parse import urljoin
from xml.etree import ElementTree

import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from critload.fetching.remote import FetchError, download, with_raster
from critload.grids.geodesy import LONLAT, reproject
from critload.grids.grid import Grid, Window
from critload.inputs.files.paths import public

MARGIN_DEGREES = 0.1  # around the border, for cells that straddle it and for a more exact boundary
ROUGH_DEGREES = 0.03  # The shipped coast may lie so far out to sea.
WORLDCOVER_CELLS = 1500  # in a degree: an eighth of the map's own, and one of its overviews
WORLDCOVER_DEGREES = 3
PIECE = 1024


@dataclass(frozen=True)
class Piece:
    """A `window` of the whole map, from one file. Only one that `may_be_sea` can be missing without a hole."""

    url: str
    window: Window
    may_be_sea: bool = False


@dataclass(frozen=True)
class Layout:
    grid: Grid
    pieces: list[Piece]


def _surroundings(land: shapely.Geometry, crs: str) -> shapely.Geometry:
    around = shapely.make_valid(reproject(land.simplify(0.01).buffer(MARGIN_DEGREES, quad_segs=2), LONLAT, crs))
    shapely.prepare(around)
    return around


def _clipped(window: Window, grid: Grid, around: shapely.Geometry) -> Iterator[Window]:
    """Yield the part of a window inside the surroundings' bounds, if it touches them."""
    if around.intersects(shapely.box(*grid.bounds(window))):
        west, south, east, north = around.bounds
        rows = math.floor((grid.north - north) / grid.dy), math.ceil((grid.north - south) / grid.dy)
        columns = math.floor((west - grid.west) / grid.dx), math.ceil((east - grid.west) / grid.dx)
        if part := window.overlap(Window(rows[0], columns[0], rows[1] - rows[0], columns[1] - columns[0])):
            yield part


def soilgrids(url: str, land: shapely.Geometry) -> Layout:
    """A VRT lists the tiles. They are read one by one, as GDAL may pass over one that fails."""
    try:
        root = ElementTree.fromstring(download(url))
        west, dx, _, north, _, dy = map(float, root.findtext("GeoTransform", "").split(","))
        size = int(root.attrib["rasterXSize"]), int(root.attrib["rasterYSize"])
        grid, tiles = Grid(CRS(root.findtext("SRS", "")).to_wkt(), west, north, dx, -dy, *size), []
        for source in root.iterfind("VRTRasterBand/*[SourceFilename]"):
            place = next(source.iter("DstRect")).attrib
            window = Window(*(round(float(place[key])) for key in ("yOff", "xOff", "ySize", "xSize")))
            tiles.append((source.findtext("SourceFilename", "").removeprefix("./"), window))
    except (ElementTree.ParseError, ValueError, KeyError, StopIteration, CRSError) as error:
        raise FetchError(f"{public(url)} is not a list of tiles ({error}). Check the address.") from None
    around, pieces = _surroundings(land, grid.crs), []
    for name, window in tiles:
        for part in _clipped(window, grid, around):
            if not re.fullmatch(r"(\w[\w.-]*/)*\w[\w.-]*\.tiff?", name):
                raise FetchError(f'{public(url)} lists "{name}", which is not a GeoTIFF below it. Check the address.')
            pieces.append(Piece(urljoin(url, name), part))
    return Layout(grid, pieces)


def worldcover(url: str, land: shapely.Geometry) -> Layout:
    """Tiles are named for their south-west corner, which goes in `{tile}`. Those of open sea do not exist."""
    side, tile = WORLDCOVER_CELLS, WORLDCOVER_DEGREES
    grid, around = Grid(LONLAT, -180, 90, 1 / side, 1 / side, 360 * side, 180 * side), _surroundings(land, LONLAT)
    inland, pieces = land.buffer(-ROUGH_DEGREES, quad_segs=2), []
    inland = land if inland.is_empty else inland
    west, south, east, north = map(math.floor, around.bounds)
    for lat, lon in product(range(north, south - 1, -1), range(west, east + 1)):
        x, y = lon // tile * tile, lat // tile * tile
        name = f"N{y:02}{'E' if x >= 0 else 'W'}{abs(x):03}"
        for part in _clipped(Window((89 - lat) * side, (lon + 180) * side, side, side), grid, around):
            is_land = inland.intersects(shapely.box(x, y, x + tile, y + tile))
            pieces.append(Piece(url.replace("{tile}", name), part, may_be_sea=not is_land))
    return Layout(grid, pieces)


def single_file(url: str, land: shapely.Geometry) -> Layout:
    grid = with_raster(url, Grid.of_raster)
    around = _surroundings(land, grid.crs)
    return Layout(grid, [Piece(url, part) for window in grid.windows(PIECE) for part in _clipped(window, grid, around)])
