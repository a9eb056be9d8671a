"""The example configurations and the readers on real files. These skip where the files are absent."""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.warp import reproject

import critload
from helpers import band


@pytest.fixture
def examples(tmp_path, data):
    (tmp_path / "data_raw").symlink_to(data)
    return shutil.copytree(Path(__file__).parents[1] / "config", tmp_path / "config")


def at(path, lon, lat):
    with rasterio.open(path) as file:
        x, y = rasterio.warp.transform("EPSG:4326", file.crs, [lon], [lat])
        return next(file.sample(zip(x, y, strict=True)))[0]


def test_north_macedonia(examples, data):
    result = critload.run(examples / "north_macedonia.toml")
    load = result.out / "rasters/Pb_cl.tif"
    assert np.isnan([at(load, 20.74, 41.05), at(load, 21.43, 42.0)]).all()  # Lake Ohrid and Skopje
    with rasterio.open(load) as ours, rasterio.open(data / "north_macedonia/LCEE10.tif") as source:
        codes = np.zeros(ours.shape, dtype="uint8")
        reproject(rasterio.band(source, 1), codes, dst_transform=ours.transform, dst_crs=ours.crs)
    ecosystem = band(result.out / "rasters/ecosystem.tif")
    # GDAL's warp places cells only to an eighth of a pixel, so a few differ.
    assert np.mean(np.isin(codes[ecosystem == 6], [60, 61])) > 0.98
    assert result.record["area_km2"]["total"] == pytest.approx(25_440, rel=0.01)


def test_germany(examples):
    out = critload.run(examples / "germany.toml").out / "rasters"
    assert np.isnan(
        [at(out / "Cd_cl.tif", 13.4, 52.52), at(out / "Cd_cl.tif", 11.57, 48.14)]
    ).all()  # Berlin and Munich
    assert at(out / "leaching.tif", 11.0, 47.55) > 3 * at(out / "leaching.tif", 11.5, 51.95)  # The Alps and the Börde
    assert np.isfinite(band(out / "Cd_cl.tif")).sum() > 0.9 * 357_600


def test_todays_lead_in_germany_has_the_outlook_of_its_decision_class(examples):
    config = examples / "germany_today.toml"
    config.write_text(config.read_text().replace("[run]", "[run]\nresolution = 4000\nmaps = false\nreport = false"))
    out = critload.run(config).out / "rasters"
    decision, outlook, target = (band(out / f"Pb_{name}.tif") for name in ("decision", "outlook", "target_load"))
    assert set(np.unique(decision[decision > 0])) == {1, 2, 3, 4}
    np.testing.assert_array_equal(decision, outlook)
    np.testing.assert_array_equal(target[decision % 2 == 1], band(out / "Pb_cl.tif")[decision % 2 == 1])


def test_kola_humus(examples, data, tmp_path):
    critload.sites(data / "points/kola_humus.csv", out=tmp_path / "kola.gpkg", config=examples / "kola_sites.toml")
    found, table = gpd.read_file(tmp_path / "kola.gpkg"), pd.read_csv(data / "points/kola_humus.csv")
    assert found.to_crs(4326).within(shapely.box(23, 66, 36, 72)).all()
    np.testing.assert_allclose(found["ph_solution"], 1.05 * table["pH"] - 0.28)
    assert found["Pb_cl"].notna().equals(table["pH"].notna() & table["LOI"].notna())
    smelters = gpd.GeoSeries.from_xy([32.83, 30.24, 30.79], [67.92, 69.41, 69.41], crs=4326).to_crs(found.crs)
    km, above = found.distance(smelters.union_all()) / 1000, found["Cu_limit_ratio"] > 1
    assert above[km < 25].mean() > 0.8
    assert above[km > 100].mean() < 0.01


def test_the_french_topsoils_get_loads_from_maps_and_a_joined_table(examples, data, tmp_path):
    found = critload.sites(
        data / "france/rmqs_soils.csv", out=tmp_path / "fr.csv", config=examples / "france_sites.toml"
    )
    assert len(found) == 2167
    assert found["Pb_cl"].notna().mean() > 0.98
    uses = (
        pd.read_csv(data / "france/rmqs_sites.csv", sep=";", dtype=str)
        .groupby("id_site")["desc_code_occupation1"]
        .first()
    )
    assert set(found["ecosystem"][found["id_site"].astype(str).map(uses) == "surfaces boisees"]) == {"mixed_forest"}
    north, south = (found["temperature"][side(found["y_theo"].astype(float), 6.6e6)] for side in (np.greater, np.less))
    assert 9 < north.median() < south.median() < 13


def test_the_fitted_constants_have_no_bias_on_their_own_measurements(data):
    rivers = pd.read_csv(data / "water/catchments.csv")
    climate = pd.DataFrame({"precipitation": rivers["P_sum_CAM"], "temperature": rivers["T_mean_CAM"]})
    soils = pd.read_csv(data / "france/rmqs_soils.csv", sep=";", na_values="ND").query("no_couche == 1")
    topsoils = pd.DataFrame(
        {"ph_h2o": soils["ph_eau_6_1"], "organic_carbon": soils["carbone_16_5_1"] / 10, "clay": soils["argile"] / 10}
    )
    for methods, expected in (({}, (1.13, 1.60)), ({"water_balance": "gauges", "ecec": "france"}, (1, 1))):
        config = {"run": {"metals": ["Pb"]}, "methods": methods | {"receptors": ["drinking_water"]}}
        flux = 1000 * critload.compute(climate, config)["leaching"] / rivers["Q_mm"]
        ecec = critload.compute(topsoils, config)["ecec"] / soils["cec_40_1"]
        assert (flux.median(), ecec.median()) == pytest.approx(expected, abs=0.02)


def test_north_macedonian_horizons(data, tmp_path):
    path = data / "north_macedonia/horizons.csv"
    inputs = {"ecosystem": {"value": "grassland"}, "leaching": {"value": 0.2}, "clay": {"nodata": 0}}
    found, table = critload.sites(path, out=tmp_path / "out.csv", config={"inputs": inputs}), pd.read_csv(path)
    assert len(found) == len(table)
    usable = (table["pH_H2O"].between(2, 11) | table["pH_nKCl"].between(2, 11)) & table["OM_perc"].between(0, 100)
    assert found["Pb_cl"].notna().equals(usable)
    assert found["Pb_crit_total"].notna().equals(usable & (table["Clay_perc"] > 0) & (table["Clay_perc"] <= 100))
    assert (found["problem"][~usable] != "").all()


def test_emep_precipitation_without_a_header(project, data):
    path = data / "emep/emep50_precipitation_2011.txt"
    project.polygons("border.gpkg", [shapely.Point(10, 50).buffer(0.02)], crs=4326)
    found = project.read("precipitation", {"path": str(path), "resampling": "nearest"})
    assert np.nanmedian(found) == pytest.approx(
        pd.read_csv(path, sep=";", header=None).set_index([4, 5]).loc[(66, 46), 7]
    )


def test_ceip_mass_per_cell_is_kept(project, data):
    """The file lists only cells with an emission. Poland's rows are read, inside a boundary that holds them all."""
    path = data / "emep/BaP_A_PublicPower_2021_GRID_2019.txt"
    project.polygons("border.gpkg", [shapely.box(13.5, 48.5, 24.6, 55.3)], crs=4326)
    entry = {"path": str(path), "select": {"pollutant": "BaP", "ISO2": "PL"}, "fill": 0, "allow": "unusual"}
    found = project.read("Pb_deposition", entry)
    table = pd.read_csv(path, sep=";", comment="#", header=None)
    tonnes = table[table[0] == "PL"][7].sum()
    assert np.nansum(found) * 100 / 1e6 == pytest.approx(tonnes, rel=0.001)


@pytest.mark.parametrize(
    ("name", "entry", "phrase"),
    [
        ("emep01_cd_air_france_2016.csv", {"column": "Cd"}, "no unit"),
        ("emep01_cd_air_france_2016.csv", {"column": "Cd", "unit": "ng/m3"}, "concentration"),
        ("Pb_soil_EMEP_04x04_2020.dat", {"column": "Arable"}, "concentration"),
        ("BaP_A_PublicPower_2021_GRID_2019.txt", {}, "BaP"),
        ("BaP_K_AgriLivestock_2021_GRID_2019.txt", {}, "no rows"),
        ("Base_fullrun.nc", {}, "no variable"),
    ],
)
def test_emep_files_that_are_no_deposition_are_refused(project, data, name, entry, phrase):
    project.refuses("Pb_deposition", {"path": str(data / "emep" / name)} | entry, phrase)


def test_msc_e_indices_on_the_grid_that_the_caption_names(project, data):
    path = data / "emep/Pb_soil_EMEP_04x04_2020.dat"
    others = {"base_cation_weathering": {"value": 500}, "base_cations_parent": {"value": 2}}
    found = project.read("Pb_parent", {"path": str(path), "column": "Arable", "nodata": 0}, others)
    table = pd.read_csv(path, sep=r"\s+", skiprows=11, header=None).set_index([0, 1])
    assert found[-1, -1] == pytest.approx(table.loc[(101, 55), 4])  # 10.27°E 51.91°N
