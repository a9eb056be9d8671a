"""Our GeoTIFF writer, read back by GDAL."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import CRS

from critload.grids.grid import Grid
from critload.outputs import tiff
from critload.outputs.caption import Caption
from critload.outputs.geotiff import GeoTiff, Tiling, encode, shares, write_geotiff
from helpers import band

LEGEND = Caption("g/ha/yr", "Load <&> é", note='R&D "<b>" ü')


def written(path, height, width, chunk, caption=LEGEND):
    """Write all windows but the second, and return what the file should hold."""
    grid, tiling = Grid(CRS.from_epsg(3035).to_wkt(), 4e6, 3e6, 250, 250, width, height), Tiling(height, width)
    values, windows = (
        np.random.default_rng(1).integers(0, 3, (height, width)).astype(np.float32),
        list(grid.windows(chunk)),
    )
    for skipped in windows[1:2]:
        values[tuple(slice(*span) for span in skipped.span)] = np.nan
        windows.remove(skipped)
    file = GeoTiff(path, grid, caption, shares(tiling, windows))
    for window in windows:
        file.write(encode(tiling, window, values[tuple(slice(*span) for span in window.span)], caption))
    file.finish()
    return values


@pytest.mark.parametrize("caption", [LEGEND, Caption("", "Kinds", classes=("none", "a", "b"))])
@pytest.mark.parametrize(("height", "width", "chunk"), [(1, 1, 5), (33, 17, 7), (600, 257, 512), (300, 2100, 333)])
def test_every_level_holds_the_cells_that_were_written(tmp_path, height, width, chunk, caption):
    values = written(tmp_path / "a.tif", height, width, chunk, caption)
    np.testing.assert_array_equal(band(tmp_path / "a.tif"), values)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert (file.crs.to_epsg(), file.bounds.left, file.bounds.top, file.res) == (3035, 4e6, 3e6, (250, 250))
        assert (file.descriptions[0], file.tags().get("note", "")) == (caption.description, caption.note)
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        steps = file.overviews(1)
    assert steps == {1: [], 17: [], 257: [2, 4], 2100: [4, 8, 16]}[width]
    for level, step in enumerate(steps):
        with rasterio.open(tmp_path / "a.tif", overview_level=level) as file:
            np.testing.assert_array_equal(
                file.read(1, masked=True).astype(float).filled(np.nan), values[::step, ::step]
            )


@pytest.mark.parametrize("is_big", [False, True])
def test_gdals_validator_accepts_it(tmp_path, monkeypatch, is_big):
    monkeypatch.setattr(tiff, "MOST_CLASSIC_BYTES", 0 if is_big else 2**31)
    values = written(tmp_path / "a.tif", 700, 2100, 512)
    assert (tmp_path / "a.tif").read_bytes()[2] == (43 if is_big else 42)
    np.testing.assert_array_equal(band(tmp_path / "a.tif"), values)
    validator = Path("/usr/lib/python3/dist-packages/osgeo_utils/samples/validate_cloud_optimized_geotiff.py")
    if not validator.exists():
        pytest.skip("GDAL's Python programs are not installed")
    done = subprocess.run(
        ["/usr/bin/python3", validator, "--full-check=yes", tmp_path / "a.tif"], capture_output=True, text=True
    )
    assert "is a valid cloud optimized GeoTIFF" in done.stdout, done.stdout


def test_a_crs_that_geotiff_cannot_hold_goes_beside_it(tmp_path):
    crs = CRS("+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371000").to_wkt()
    write_geotiff(tmp_path / "a.tif", Grid(crs, 0, 0, 0.1, 0.1, 2, 2), np.ones((2, 2)), LEGEND)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert "39.25" in file.crs.to_wkt()


def test_rounding_moves_no_value_by_more_than_is_stated(tmp_path):
    values = np.exp(np.random.default_rng(1).normal(0, 12, (300, 290))).astype(np.float32) * np.float32([1, -1] * 145)
    values[0, :5] = [np.nan, -np.nan, 0, 15, np.inf]
    grid, caption = Grid(CRS(3035).to_wkt(), 0, 0, 1, 1, 290, 300), Caption("", "")
    file = GeoTiff(tmp_path / "a.tif", grid, caption, is_rounded=True)
    file.write(encode(Tiling(300, 290), grid.whole, values, caption, is_rounded=True))
    file.finish()
    with rasterio.open(file.path) as written:
        found = written.read(1)
    np.testing.assert_allclose(found, values, rtol=2**-15)
    assert not (found.view(np.uint32) % 512).any()
    assert found[0, 3] == 15
