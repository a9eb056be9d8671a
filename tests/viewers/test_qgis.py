import json
import os
import subprocess
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from PIL import Image

from critload.outputs.scales import scale_for

PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


class Opened:
    def __init__(self, folder, out):
        script = Path(__file__).with_name("in_qgis.py")
        env = {"PATH": "/usr/bin:/bin", "HOME": str(out), "XDG_RUNTIME_DIR": str(out)}
        subprocess.run([PYTHON, script, folder / "critical_loads.qgs", out], check=True, env=env, timeout=300)
        self.out = out
        self.__dict__.update(json.loads((out / "layers.json").read_text()))

    def colours(self, name, x, y):
        west, south, east, north = self.bounds
        pixels = np.asarray(Image.open(self.out / f"{name}.png").convert("RGB"))
        rows, columns = (
            (600 * (north - y) / (north - south)).astype(int),
            (600 * (x - west) / (east - west)).astype(int),
        )
        return [f"#{bytes(pixel).hex()}" for pixel in pixels[rows, columns]]

    def number(self, ending, column=""):
        return next(
            n for n, one in enumerate(self.layers) if one["source"].endswith(ending) and one["column"] == column
        )


def expected(name, unit, values):
    scale = scale_for(name, unit)
    return ["#ffffff" if np.isnan(one) else scale.colours[np.searchsorted(scale.edges, one)] for one in values]


def cells(path):
    with rasterio.open(path) as file:
        rows, columns = np.indices(file.shape).reshape(2, -1)
        return *map(np.array, rasterio.transform.xy(file.transform, rows, columns)), file.read(1).ravel()


@pytest.fixture(scope="module")
def qgis(results, tmp_path_factory):
    return Opened(results, tmp_path_factory.mktemp("qgis"))


def test_every_layer_is_valid_and_draws_something(qgis, results):
    assert qgis.crs == "EPSG:3035"
    assert {"Lead (Pb)", "EMEP 50 km", "By region", "Lakes and streams"} <= {one["group"] for one in qgis.layers}
    for number, layer in enumerate(qgis.layers):
        assert layer["valid"], layer
        assert layer["source"].startswith(str(results))
        assert np.asarray(Image.open(qgis.out / f"{number}.png").convert("L")).min() < 250, layer


@pytest.mark.parametrize("name", ["Pb_cl", "Pb_exceedance"])
def test_each_cell_has_its_colour_in_its_place_with_and_without_the_project(qgis, results, name):
    x, y, values = cells(results / f"rasters/{name}.tif")
    number, colours = qgis.number(f"{name}.tif"), expected(name, "g/ha/yr", values)
    assert len(set(colours)) > 3
    assert qgis.colours(number, x, y) == qgis.colours(f"{number}_alone", x, y) == colours


def test_not_exceeded_differs_from_no_data_and_the_key_has_units(qgis, results):
    x, y, values = cells(results / "rasters/Pb_exceedance.tif")
    number = qgis.number("Pb_exceedance.tif")
    safe, empty = (set(qgis.colours(number, x[where], y[where])) for where in (values == 0, np.isnan(values)))
    assert (safe, empty) == ({"#92c5de"}, {"#ffffff"})
    assert set(qgis.colours("project", x[np.isnan(values)], y[np.isnan(values)])) == {"#e4e4e4"}
    key = qgis.layers[number]["key"]
    assert {"not exceeded", "0 – 1 g/ha/yr", "> 20 g/ha/yr"} <= set(key)


@pytest.mark.parametrize("layer", ["emep50", "emep01", "regions"])
def test_polygons_lie_where_geopandas_puts_them(qgis, results, layer):
    x, y, _ = cells(results / "rasters/Pb_cl.tif")
    polygons = gpd.read_file(results / "critical_loads.gpkg", layer=layer).to_crs(3035)
    inner = polygons.set_geometry(polygons.buffer(-150))
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=3035).sjoin(inner)
    assert len(points) > 300
    where = points.geometry.x.to_numpy(), points.geometry.y.to_numpy()
    for column, ending in (("Pb_cl_aae", ""), ("Pb_cl_p5", "_alone")):
        number = qgis.number(f"layername={layer}", column)
        assert qgis.colours(f"{number}{ending}", *where) == expected(column, "g/ha/yr", points[column])


def test_the_top_folder_of_several_countries_shows_them_all(two_countries, tmp_path):
    qgis = Opened(two_countries, tmp_path)
    assert all(layer["valid"] for layer in qgis.layers)
    for code in ("LU", "BE"):
        x, y, values = cells(two_countries / code / "rasters/Pb_cl.tif")
        known = np.isfinite(values)
        assert qgis.colours(qgis.number("Pb_cl.vrt"), x[known], y[known]) == expected("Pb_cl", "g/ha/yr", values[known])
