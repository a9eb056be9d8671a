import hashlib
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from pyproj import Geod

import critload
from critload.inputs.rasters import gdal
from helpers import CONSTANTS, ON_COUNTRY, band, contents, pattern, same


def rows(*runs):
    """A map of the country from (value, number of rows) pairs, from the north."""
    return np.repeat([value for value, _ in runs], [20 * count for _, count in runs]).reshape(20, 20)


def test_a_small_country_by_hand(project):
    """Pb under a flat limit of 8 mg/m3, so each load is uptake + 80 Q. A row is 20 km².

    rows  land       Q     load                deposition  exceedance
    2     town
    1     conifers   0.1   4.8 +  8 = 12.8     30          17.2
    5     arable     0.2   5.8 + 16 = 21.8     30           8.2
    8     grassland  0.4   7.6 + 32 = 39.6     30           0
    2     grassland  0.4   39.6                none
    2     arable     none

    Of 320 km² with a load, 5 % is 16, inside the conifers' 20, and half is inside the grassland. Of 280 km² with
    deposition, 120 are exceeded, and AAE = (20 x 17.2 + 100 x 8.2) / 280. Drinking water allows uptake + 100 Q.
    """
    maps = {
        "land_cover": rows((112, 2), (312, 1), (211, 5), (231, 10), (211, 2)),
        "leaching": rows((0.1, 3), (0.2, 5), (0.4, 10), (np.nan, 2)),
        "Pb_deposition": rows((3000, 16), (np.nan, 2), (3000, 2)),
    }
    inputs = {name: {"path": project.tif(f"{name}.tif", values, ON_COUNTRY, 3035)} for name, values in maps.items()}
    inputs["land_cover"]["legend"], inputs["Pb_deposition"]["unit"] = "corine", "g/km2/yr"
    project.run(inputs | {"Pb_crit_dissolved": {"value": 8}}, {"grids": ["emep150", "emep01"]})

    same(project.raster("Pb_cl"), rows((np.nan, 2), (12.8, 1), (21.8, 5), (39.6, 10), (np.nan, 2)))
    same(project.raster("Pb_exceedance"), rows((np.nan, 2), (17.2, 1), (8.2, 5), (0, 8), (np.nan, 4)))
    expected = {
        "area_km2": 320,
        "p5": 12.8,
        "p50": 39.6,
        "aae": 1164 / 280,
        "at_risk_pct": 100 * 120 / 280,
        "no_deposition_km2": 40,
    }
    assert project.summary()[list(expected)].to_dict() == pytest.approx(expected)
    assert project.summary(ecosystem="arable")["aae"] == pytest.approx(8.2)
    assert project.summary(load="cl_health")["aae"] == pytest.approx((20 * 15.2 + 100 * 4.2) / 280)
    assert (project.area["mapped"], project.area["dropped"]) == (320, {"leaching: no data": 40, "not an ecosystem": 40})
    coarse = gpd.read_file(project.out / "critical_loads.gpkg", layer="emep150")
    for table in (coarse, pd.read_csv(project.out / "emep01/emep01.csv")):
        assessed = table["Pb_cl_area_km2"] - table["Pb_cl_no_deposition_km2"]
        assert (table["Pb_cl_aae"] * assessed).sum() == pytest.approx(1164)
        assert table["ecosystem_area_km2"].sum() == 360


@pytest.fixture
def landscape(project):
    """Random maps over Luxembourg and its neighbours, with holes."""
    shape, transform = (60, 90), Affine(0.05, 0, 2.4, 0, -0.05, 52)
    holes = np.where(pattern(0, 1, shape, 3, seed=9) < 0.05, np.nan, 0)
    maps = {
        "ph_h2o": pattern(3.5, 8.5, shape) + holes,
        "organic_matter": pattern(1, 30, shape, seed=2),
        "precipitation": pattern(500, 1200, shape, seed=3) + holes[::-1],
        "Pb_deposition": pattern(5, 40, shape, seed=4) + holes[:, ::-1],
        "land_cover": pattern(10, 28, shape, 0, seed=5),
    }
    inputs = {name: {"path": project.tif(f"{name}.tif", values, transform)} for name, values in maps.items()}
    inputs["land_cover"]["legend"], inputs["ph_h2o"]["fill"] = "corine", {"nearest_km": 1.5}
    return inputs


LUXEMBOURG = {"boundary": None, "country": "LU", "grids": ["emep50", "emep01"], "metals": ["Pb", "Hg"]}


@pytest.mark.parametrize("working", [{}, {"crs": "EPSG:4326", "resolution": 0.0125}])
def test_results_do_not_depend_on_chunk_size_and_area_is_conserved(project, landscape, working):
    found = []
    for size in (512, 23, 10):
        project.run(landscape, LUXEMBOURG | working | {"chunk_size": size, "layers": "all", "metals": "Pb"})
        rasters = {path.name: band(path) for path in project.out.glob("rasters/*.tif")}
        found.append((rasters, {path.name: pd.read_csv(path) for path in project.out.rglob("*.csv")}, project.area))
    rasters, tables, area = found[0]
    for other in found[1:]:
        np.testing.assert_equal(other[0], rasters)
        for name, table in tables.items():
            pd.testing.assert_frame_equal(other[1][name], table, rtol=1e-8, atol=0)
        assert other[2] == area
    assert area["mapped"] + sum(area["dropped"].values()) == pytest.approx(area["total"], rel=1e-12)
    assert area["total"] == pytest.approx(2608, rel=0.01)
    for name in ("emep50.csv", "emep01.csv"):
        assert tables[name]["Pb_cl_area_km2"].sum() == pytest.approx(area["mapped"], rel=1e-8)


def test_grid_statistics_match_a_plain_sort_of_the_rasters_with_true_areas(project, landscape):
    project.run(landscape, LUXEMBOURG | {"crs": "EPSG:4326", "resolution": 0.01, "chunk_size": 30})
    with rasterio.open(project.out / "rasters/Pb_cl.tif") as file:
        lon, lat = (np.ravel(axis) for axis in file.xy(*np.indices(file.shape).reshape(2, -1)))
    areas = {
        y: abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, y - 0.005, 0.01, y + 0.005))[0])
        for y in set(lat)
    }
    columns = {
        "load": project.raster("Pb_cl").ravel(),
        "above": project.raster("Pb_exceedance").ravel(),
        "m2": [areas[y] for y in lat],
    }
    cells = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(lon, lat), crs=4326).dropna(subset="load")
    for name in ("emep50", "emep01"):
        grid = gpd.read_file(project.out / "critical_loads.gpkg", layer=name)
        for number, part in cells.to_crs(grid.crs).sjoin(grid).groupby("index_right"):
            row, assessed = grid.loc[number], part.dropna(subset="above")
            assert row["Pb_cl_area_km2"] == pytest.approx(part["m2"].sum() / 1e6)
            # Percentiles at an exact tie are tested apart. Here the areas carry rounding of their own.
            expected = np.percentile(part["load"], [5 - 1e-6, 50 - 1e-6], weights=part["m2"], method="inverted_cdf")
            assert [row["Pb_cl_p5"], row["Pb_cl_p50"]] == pytest.approx(expected, rel=0.005)
            if len(assessed):
                assert row["Pb_cl_aae"] == pytest.approx(
                    np.average(assessed["above"], weights=assessed["m2"]), rel=1e-5
                )


def test_maps_tables_and_datasets_run_the_same_model(project, landscape):
    names = ["ph_h2o", "organic_matter", "precipitation", "Pb_deposition", "ecosystem"]
    project.run(landscape, LUXEMBOURG | {"layers": [*names, "cl"]}, methods={"speciation": "direct"})
    dataset = xr.Dataset(
        {name: (("y", "x"), project.raster(name)[40:50]) for name in names} | {"temperature": 8.5, "clay": 12}
    )
    config = {"run": {"metals": ["Pb", "Hg"]}}
    lazy = critload.compute(dataset.chunk(x=17), config)
    assert lazy["Pb_cl"].chunks
    assert lazy["Pb_cl"].attrs["units"] == "g/ha/yr"
    xr.testing.assert_allclose(lazy.compute(), critload.compute(dataset, config), rtol=1e-9)
    frame = critload.compute(dataset.to_dataframe(dim_order=["y", "x"]), config)
    for name in ("Pb_cl", "Hg_cl"):
        same(lazy[name].values, project.raster(name)[40:50])
        same(frame[name].to_numpy().reshape(10, -1), project.raster(name)[40:50])


def test_compute_minds_units_names_and_impossible_values():
    dataset = xr.Dataset(
        {"ecosystem": ("site", ["arable", "none", "arable"]), "leaching": ("site", [300, 300, -5], {"units": "mm/yr"})}
    )
    found = critload.compute(dataset.assign_coords(site=list("abc")))
    same(found["Pb_cl_health"].values, [35.8, np.nan, np.nan])
    assert found["flags"].sel(site="c") == 1024
    assert critload.compute(dataset.isel(site=0))["Pb_cl_health"].item() == pytest.approx(35.8)
    with pytest.raises(critload.InputError, match="pH x 10"):
        critload.compute(xr.Dataset({"ph_h2o": ("site", [55, 60])}))


def test_joint_grids_come_from_the_cells_of_both_sides(project, landscape):
    settings = {"grids": ["emep50", "emep04"], "resolution": 2000, "chunk_size": 32}
    project.run(landscape, settings | {"boundary": None, "country": ["LU", "BE"]})
    joint = {name: pd.read_csv(project.out / f"{name}/{name}.csv") for name in settings["grids"]}
    summary = pd.read_csv(project.out / "summary.csv").query("load == 'cl' and ecosystem == 'all'").set_index("country")
    assert summary["area_km2"]["all"] == summary["area_km2"]["LU"] + summary["area_km2"]["BE"]
    assert (project.out / "LU/rasters/Pb_cl.tif").exists()

    from critload.inputs.vectors.borders import countries

    project.polygons("both.gpkg", [country.geometry for country in countries(["LU", "BE"])], crs=4326)
    project.run(landscape, settings | {"boundary": {"path": "both.gpkg"}})
    for name, table in joint.items():
        pd.testing.assert_frame_equal(table, pd.read_csv(project.out / f"{name}/{name}.csv"), rtol=1e-8)
    assert not (project.out / "LU").exists()


def test_only_the_windows_that_are_needed_are_read(project, monkeypatch):
    path = project.tif(
        "world.tif", np.full((1800, 3600), 6), Affine(0.1, 0, -180, 0, -0.1, 90), dtype="uint8", compress="deflate"
    )
    read, sizes = gdal.Band.read, []
    monkeypatch.setattr(
        gdal.Band, "read", lambda self, window: sizes.append(window.width * window.height) or read(self, window)
    )
    project.run({"ph_h2o": {"path": path}})
    assert 0 < max(sizes) < 50


def test_without_deposition_the_exceedances_are_left_out(project):
    project.run(run={"grids": ["emep50"]})
    assert {path.stem for path in project.out.glob("rasters/*.tif")} == {
        "Pb_cl",
        "Pb_cl_ecosystem",
        "Pb_cl_health",
        "Pb_crit_dissolved",
        "leaching",
        "ecosystem",
    }
    assert project.summary()[["aae", "at_risk_pct"]].isna().all()
    assert not list(project.out.glob("emep50/*aae*"))


def test_the_record(project):
    path = project.tif("ph.tif", pattern(4, 8))
    project.run({"ph_h2o": {"path": path}}, ecosystems={"grassland": {"Pb_uptake": 1}})
    record = json.loads((project.out / "run.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["version"]) == (1, critload.__version__)
    assert (
        record["inputs"][str(project.folder / path)]["sha256"]
        == hashlib.sha256((project.folder / path).read_bytes()).hexdigest()
    )
    assert [
        record["constants"][name]["status"] for name in ("ecosystems.grassland.Pb_uptake", "aluminium.mineral")
    ] == ["user", "assumed"]
    before = contents(project.out / "rasters")
    critload.run(record["config"])
    assert contents(project.out / "rasters") == before


def test_all_problems_come_at_once(project):
    inputs = {
        "ph_h2o": {"path": project.tif("ph.tif", pattern(41, 78))},
        "clay": {"path": "absent.tif"},
        "organic_matter": {"value": 5, "unti": "%"},
        "precipitation": {"path": "rain.tif", "fill": {"nearest": 3}},
        "temperatur": CONSTANTS["temperature"],
    }
    config = project.config(
        inputs, {"metal": ["Pb"], "layers": ["exceedence"]}, methods={"limits": "devries"}, constants={"humus.dco": 3}
    )
    problems = critload.check(config).problems
    for key, text in {
        "inputs.ph_h2o (ph.tif)": "pH x 10",
        "inputs.clay (absent.tif)": "no file",
        "inputs.organic_matter.unti": '"unit"',
        "inputs.precipitation.fill.nearest": '"nearest_km"',
        "inputs.temperatur": '"temperature"',
        "run.metal": '"metals"',
        "run.layers": '"exceedance"',
        "methods.limits": '"de_vries_2007"',
        "constants": '"humus.doc"',
    }.items():
        assert any(problem.startswith(f"{key}:") and text in problem for problem in problems), key
    assert len(problems) == 9


@pytest.mark.parametrize(
    ("inputs", "run", "message"),
    [
        ({}, {"resolution": 1}, "run.resolution.*limits are 5 m"),
        ({}, {"crs": "EPSG:4326"}, "run.resolution.*degrees"),
        ({}, {"boundary": None, "country": "europe", "resolution": 10}, "the limit is 20,000,000,000"),
        ({}, {"boundary": None}, "no area is given"),
        ({}, {"crs": "EPSG:0"}, "run.crs"),
        ({}, {"country": "ES"}, "outside the country"),
        ({"ph_h2o": None}, {}, "ph_solution, ph_h2o, ph_kcl or ph_cacl2 is needed"),
        ({"temperature": None}, {}, "precipitation and temperature is needed"),
        ({"ecosystem": None}, {}, "land_cover is needed"),
        ({"ecosystem": {"value": "none"}}, {}, "no ecosystem"),
        ({"clay": "clay.tif"}, {}, "should be a table"),
        ({"clay": {"value": True}}, {}, "true and false"),
        ({"clay": {"value": float("nan")}}, {}, "inputs.clay"),
        ({"clay": {"value": 3, "path": "a.tif"}}, {}, "both path and value"),
    ],
)
def test_faulty_configurations(project, inputs, run, message):
    with pytest.raises(critload.InputError, match=message):
        project.run(inputs, run)
    assert not project.out.exists()


def test_an_input_without_effect_is_told(project):
    project.run({"base_cation_weathering": {"value": 500}})
    assert "inputs.base_cation_weathering: nothing in this run uses it" in project.warnings
