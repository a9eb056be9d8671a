import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod, Transformer

from critload.grids.block import Block
from critload.grids.emep import EMEP_GRIDS, OUTSIDE
from critload.grids.geodesy import LONLAT, reproject, transform
from critload.grids.grid import Grid
from critload.grids.statistics import CellLoads, Tally


@pytest.mark.parametrize(("lon", "lat", "i", "j"), [(17, 15, 145.6725, -9.6769), (10, 50, 65.8980, 45.6977)])
def test_emep50_check_points(lon, lat, i, j):
    assert np.ravel(EMEP_GRIDS["emep50"].position(np.array([lon]), np.array([lat]))) == pytest.approx([i, j], abs=5e-5)


@pytest.mark.parametrize(
    ("name", "i", "j", "lon", "lat", "size"),
    [
        ("emep50", 50, 50, 2.99202, 55.75442, (132, 159)),
        ("emep150", 17, 17, 2.99202, 55.75442, (44, 37)),
        ("emep01", 249, 185, -5.15, 48.45, (1200, 520)),
        ("emep04", 1, 1, -29.8, 30.2, (300, 130)),
        ("cce", 1200, 1040, 89.95, 81.975, (1200, 1040)),
    ],
)
def test_cell_centres(name, i, j, lon, lat, size):
    emep = EMEP_GRIDS[name]
    cell = emep.cells(np.array([i]), np.array([j]))
    assert np.ravel(emep.block(cell).centres()) == pytest.approx([lon, lat], abs=5e-6)
    assert np.ravel(emep.indices(emep.cells_at(np.array([lon]), np.array([lat])))).tolist() == [i, j]
    assert (emep.grid.width, emep.grid.height) == size
    assert emep.cells_at(np.array([17.0]), np.array([15.0])) == OUTSIDE


@pytest.mark.parametrize(("epsg", "resolution"), [(4326, 0.25), (3035, 10_000), (3857, 10_000), (32633, 10_000)])
def test_cell_areas_are_true_areas(epsg, resolution):
    crs = CRS.from_epsg(epsg).to_wkt()
    grid = Grid.covering(reproject(shapely.box(20, 62, 26, 70), LONLAT, crs).bounds, crs=crs, resolution=resolution)
    outline = reproject(shapely.box(*grid.bounds(grid.whole)).segmentize(resolution / 20), crs, LONLAT)
    expected = abs(Geod(ellps="WGS84").geometry_area_perimeter(outline)[0])
    assert Block(grid, *grid.whole.indices()).areas.sum() == pytest.approx(expected, rel=1e-5)


def tally(zones, loads, areas, cells, is_whole=None):
    above = np.maximum(0, 3 - loads)
    above[::7] = np.nan
    sheet = CellLoads(areas=areas, loads={"L": loads}, exceedances={("L", ""): above})
    return sheet.tally(zones[cells], cells, is_whole), above


@given(seed=st.integers(0, 10_000), size=st.integers(30, 4000), pieces=st.integers(1, 6), is_even=st.booleans())
def test_statistics_match_a_plain_sort_however_they_are_gathered(seed, size, pieces, is_even):
    random = np.random.default_rng(seed)
    zones, areas = random.integers(0, 3, size), random.integers(1, 10**6, size).astype(float)
    loads = np.where(random.random(size) < 0.1, np.nan, random.lognormal(1, 1.5, size) - 0.5)
    loads, areas = (loads.round(3), np.full(size, 625.0)) if is_even else (loads, areas)
    (whole, _), above = tally(zones, loads, areas, np.arange(size), lambda zones: zones >= 0)
    parts = [tally(zones, loads, areas, cells)[0][1] for cells in np.array_split(random.permutation(size), pieces)]
    found = Tally.merge(parts).finish().statistics()
    assert found[["L_p5", "L_p50"]].equals(whole.statistics()[["L_p5", "L_p50"]])
    assert found["ecosystem_area_km2"].sum() == pytest.approx(areas.sum() / 1e6, rel=1e-12)
    for zone, row in found.iterrows():
        known, assessed = (zones == zone) & np.isfinite(loads), (zones == zone) & np.isfinite(above)
        expected = np.percentile(loads[known], [5, 50], weights=areas[known], method="inverted_cdf")
        assert [row["L_p5"], row["L_p50"]] == pytest.approx(expected, rel=0.001)
        assert row["L_aae"] == pytest.approx(np.average(above[assessed], weights=areas[assessed]))
        assert row["L_at_risk_pct"] == pytest.approx(100 * np.average(above[assessed] > 0, weights=areas[assessed]))
        assert row["L_exceedance_kg"] == pytest.approx((above[assessed] * areas[assessed] / 1e4).sum() / 1000)


def test_p5_is_the_load_at_which_exactly_five_percent_is_reached():
    found = (
        tally(np.zeros(100, dtype=int), np.arange(1.0, 101), np.full(100, 1e6), np.arange(100))[0][1]
        .finish()
        .statistics()
    )
    assert found.loc[0, ["L_p5", "L_p50"]].tolist() == [5, 50]


@pytest.mark.parametrize("code", [3035, 25832, 3067, 27700])
def test_points_land_where_proj_puts_them(code):
    lon, lat = np.random.default_rng(code).uniform([[-8], [45]], [[20], [62]], (2, 200))
    expected = Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    np.testing.assert_allclose(transform(lon, lat, LONLAT, CRS(code).to_wkt()), expected, atol=1e-3, rtol=0)
    np.testing.assert_allclose(transform(*expected, CRS(code).to_wkt(), LONLAT), [lon, lat], atol=1e-4, rtol=0)
