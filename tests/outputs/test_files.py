"""The files as GDAL's own programs see them."""

import json
import re
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from critload.outputs import grid_files
from critload.outputs.tables import OUTLINE, write_outline
from helpers import Project, band, pattern

needs_gdal = pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL's programs are not installed")


def gdal(*arguments):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, check=True)
    assert not done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Results around the check point 10°E 50°N, which lies in cell (66, 46) of emep50."""
    import shapely
    from affine import Affine

    project = Project(tmp_path_factory.mktemp("files"))
    project.polygons("border.gpkg", [shapely.box(9, 49.3, 11.3, 50.9)], crs=4326)
    rain = project.tif("rain.tif", pattern(500, 1500), Affine(0.2, 0, 8.5, 0, -0.2, 51.2))
    project.run({"precipitation": {"path": rain}}, {"grids": ["emep50", "emep01"], "resolution": 1500})
    return project.out


@needs_gdal
@pytest.mark.parametrize(
    ("grid", "lon", "lat", "i", "j"), [("emep50", 10, 50, 66, 46), ("emep01", 10.03, 50.04, 401, 201)]
)
def test_gdal_finds_a_cell_at_its_place_in_every_format(out, grid, lon, lat, i, j):
    expected = pd.read_csv(out / f"{grid}/{grid}.csv").set_index(["i", "j"]).loc[(i, j), "Pb_cl_p50"]
    for path in (out / f"{grid}/Pb_cl_p50.tif", f'NETCDF:"{out}/{grid}/{grid}.nc":Pb_cl_p50'):
        assert float(gdal("gdallocationinfo", "-valonly", "-wgs84", path, lon, lat)) == pytest.approx(expected)
    point = f"ST_Transform(MakePoint({lon}, {lat}, 4326), ST_SRID(geom))"
    found = gdal(
        "ogrinfo", "-q", out / "critical_loads.gpkg", "-sql", f"SELECT * FROM {grid} WHERE ST_Contains(geom, {point})"
    )
    values = dict(re.findall(r"(\w+) \(\w+\) = (\S+)", found))
    assert [float(values[name]) for name in ("i", "j", "Pb_cl_p50")] == pytest.approx([i, j, expected])


@needs_gdal
def test_gdalinfo_on_the_rasters(out):
    load, classes = (
        json.loads(gdal("gdalinfo", "-json", out / f"rasters/{name}.tif")) for name in ("Pb_cl", "ecosystem")
    )
    assert np.mean(load["wgs84Extent"]["coordinates"][0][:4], axis=0) == pytest.approx([10.15, 50.1], abs=0.03)
    assert load["geoTransform"][0] % 1500 == load["geoTransform"][3] % 1500 == 0
    assert load["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert [load["bands"][0][key] for key in ("type", "unit", "noDataValue", "description")] == [
        "Float32",
        "g/ha/yr",
        "NaN",
        "Critical load of Pb",
    ]
    assert classes["bands"][0]["categories"][2] == "grassland"
    assert "colorTable" in classes["bands"][0]


def test_the_netcdf_holds_the_same_as_the_geotiff(out):
    with xr.open_dataset(out / "emep50/emep50.nc") as data:
        np.testing.assert_equal(data["Pb_cl_p5"].values, band(out / "emep50/Pb_cl_p5.tif").astype("f4"))
        assert data["crs"].attrs["grid_mapping_name"] == "polar_stereographic"
        assert data["Pb_cl_p5"].attrs["units"] == "g ha-1 yr-1"


def test_a_large_grid_is_written_in_parts_to_the_same_tables(project, monkeypatch):
    found = []
    for size in (1000, 5):
        monkeypatch.setattr(grid_files, "CELLS_AT_ONCE", size)
        project.run(run={"grids": ["emep01"], "note": "a, b"})
        cells = gpd.read_file(project.out / "critical_loads.gpkg", layer="emep01", bbox=(0, 40, 20, 60))
        found.append(
            (cells.sort_values(["i", "j"]).to_csv(index=False), (project.out / "emep01/emep01.csv").read_bytes())
        )
    assert len(cells) > size
    assert found[0] == found[1]


def test_the_outline_keeps_the_border_between_neighbours(tmp_path):
    halves = [shapely.box(4e6, 3e6, 4.1e6, 3.1e6), shapely.box(4.1e6, 3e6, 4.2e6, 3.1e6)]
    write_outline(tmp_path, shapely.multipolygons(halves), "EPSG:3035")
    assert gpd.read_file(tmp_path / OUTLINE).to_crs(3035).area.tolist() == pytest.approx([1e10, 1e10], rel=1e-4)
