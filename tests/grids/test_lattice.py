import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer

from critload.grids.block import Patch
from critload.grids.geodesy import LONLAT
from critload.grids.grid import Grid, Window
from critload.grids.shapes import Territory
from critload.inputs.vectors.borders import countries

EUROPE = CRS.from_epsg(3035).to_wkt()


def exact(grid, window, crs):
    rows, columns = window.indices()
    x, y = grid.west + grid.dx * (columns + 0.5), grid.north - grid.dy * (rows + 0.5)
    return np.array(Transformer.from_crs(3035, crs, always_xy=True).transform(x, y))


@pytest.mark.parametrize("resolution", [250, 1000, 20_000])
@pytest.mark.parametrize(("crs", "metres"), [("EPSG:4326", 111_000), ("+proj=igh +datum=WGS84", 1), ("EPSG:32633", 1)])
def test_cells_lie_where_pyproj_puts_them(resolution, crs, metres):
    """The window straddles 40°44'N, where Homolosine changes from one projection to another."""
    grid, window = (
        Grid(EUROPE, 4_500_000, 1_960_000 + 60 * resolution, resolution, resolution, 200, 200),
        Window(7, 3, 100, 70),
    )
    found = Patch(grid, window).centres(CRS(crs).to_wkt())
    assert np.abs(found - exact(grid, window, crs)).max() * metres < 1e-5 * resolution


def test_a_cells_place_does_not_depend_on_its_window_or_grid():
    grid, other = (Grid(EUROPE, 4_000_000 + shift, 3_000_000 - shift, 250, 250, 900, 900) for shift in (0, 750))
    whole = np.array(Patch(grid, Window(0, 0, 90, 90)).centres()).reshape(2, 90, 90)
    np.testing.assert_array_equal(Patch(other, Window(40, 21, 1, 2)).centres(), whole[:, 43, 24:26])


def test_a_ragged_coast_is_tested_as_point_by_point():
    norway = countries(["NO"])[0]
    grid, window = Grid(EUROPE, 3_980_000, 4_400_000, 1000, 1000, 300, 300), Window(0, 0, 300, 300)
    expected = shapely.contains_xy(norway.geometry, *exact(grid, window, "EPSG:4326"))
    assert 0.2 < expected.mean() < 0.9
    np.testing.assert_array_equal(Territory("NO", norway.geometry, LONLAT).holds(Patch(grid, window)), expected)
