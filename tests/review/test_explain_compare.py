import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import critload
from helpers import band, centres, command, pattern, snapshot

LON, LAT = centres()


def explained(folder, row=3, column=14, **options):
    return critload.explain(folder, lon=LON[row, column] + 0.003, lat=LAT[row, column] - 0.002, **options)


@pytest.fixture
def rich(project):
    inputs = {
        "ph_h2o": {"path": project.tif("ph.tif", 10 * pattern(4, 7.5), dtype="int16"), "scale": 0.1},
        "land_cover": {
            "path": project.tif("lc.tif", np.resize([211, 312, 231, 211, 112], (12, 18))),
            "legend": "corine",
        },
        "precipitation": {"path": project.tif("rain.tif", pattern(500, 1200, seed=3)), "unit": "mm/yr"},
        "Cd_deposition": {"path": project.tif("cd.tif", pattern(50, 400, seed=2)), "unit": "g/km2/yr"},
        "Cd_total": {"value": 0.4},
    }
    project.run(inputs, {"layers": "all", "metals": ["Cd", "Hg"], "grids": ["emep50"]})
    return project


def test_every_number_equals_its_raster(rich, caplog):
    ecosystems = rich.raster("ecosystem")
    for code in (1, 2, 5):
        row, column = np.argwhere(ecosystems == code)[7]
        steps = explained(rich.out, row, column)
        named = steps[steps.name.isin([path.stem for path in (rich.out / "rasters").glob("*.tif")])]
        assert {"Cd_cl", "Cd_exceedance", "Cd_receptor", "Hg_cl", "Cd_decision", "leaching"} <= set(named.name)
        np.testing.assert_allclose(named.value, [rich.raster(name)[row, column] for name in named.name], rtol=2e-7)
    assert "differ" not in caplog.text


def test_the_rounding_of_a_large_map_is_no_change(rich, monkeypatch, caplog):
    monkeypatch.setattr("critload.stages.write.MOST_EXACT_CELLS", 0)
    rounded = critload.run(rich.folder / "config.toml", out=rich.folder / "rounded")
    loads = band(rounded.out / "rasters/Cd_cl.tif")
    np.testing.assert_allclose(loads, rich.raster("Cd_cl"), rtol=2**-15)
    assert not np.array_equal(loads, rich.raster("Cd_cl"), equal_nan=True)
    np.testing.assert_array_equal(band(rounded.out / "rasters/leaching.tif"), rich.raster("leaching"))
    pd.testing.assert_frame_equal(rounded.summary, rich.result.summary)
    assert not critload.compare(rich.out, rounded.out, out=rich.folder / "change").layers.changed_km2.any()
    explained(rounded.out, *np.argwhere(rich.raster("ecosystem") == 1)[7])
    assert "differ" not in caplog.text


def test_the_terms_add_up(rich):
    steps = explained(rich.out, *np.argwhere(rich.raster("ecosystem") == 1)[0])
    value = steps.set_index(["part", "description"]).value.sort_index()
    for receptor in ("ecotoxicity", "drinking_water", "wheat"):
        leached = value[f"Cd: {receptor}", "Leaching at the limit"]
        assert value[f"Cd: {receptor}", f"Critical load of Cd for {receptor}"] == pytest.approx(0.57 + leached, 1e-6)
    solved = value["Cd: speciation at the limit", "All dissolved, by a direct solve"]
    assert value["Cd: ecotoxicity", "Critical limit of dissolved Cd"] == pytest.approx(solved, 0.01)
    assert "1.05 x ph_h2o -0.28; de Vries" in steps.set_index("name").source["ph_solution"]


def test_a_town_a_far_point_and_swapped_axes(rich):
    assert (
        "not known to be an ecosystem"
        in explained(rich.out, *np.argwhere(rich.raster("ecosystem") == 0)[0]).text.iloc[-1]
    )
    for lon, lat in ((20, 45), (52, 10.1), (float("nan"), 52)):
        with pytest.raises(critload.InputError, match="outside"):
            critload.explain(rich.out, lon=lon, lat=lat)
    done = command("explain", rich.folder, "--lon", 10.1, "--lat", 52)
    assert (done.returncode, "run.json cannot be read" in done.stderr) == (2, True)


def test_changed_and_moved_inputs_are_noticed(rich, caplog, tmp_path_factory):
    row, column = np.argwhere(rich.raster("ecosystem") == 5)[0]
    before, moved = explained(rich.out, row, column), tmp_path_factory.mktemp("elsewhere") / "project"
    shutil.copytree(rich.folder, moved)
    rich.tif("ph.tif", np.full((12, 18), 31), dtype="int16")
    explained(rich.out, row, column)
    assert "ph.tif changed since the run" in caplog.text
    assert "differ from the rasters" in caplog.text
    (rich.folder / "ph.tif").unlink()
    with pytest.raises(critload.InputError, match="--config"):
        explained(moved / "out", row, column)
    pd.testing.assert_frame_equal(explained(moved / "out", row, column, config=moved / "config.toml"), before)


@pytest.fixture
def pair(project):
    ph = pattern(4, 7.5)
    for name, deposition in (("a", 30), ("b", 22)):
        inputs = {"ph_h2o": {"path": project.tif("ph.tif", ph, nodata=-1)}, "Pb_deposition": {"value": deposition}}
        project.run(inputs, {"out": name, "grids": ["emep01"]})
        ph[5, 8] = -1
    return project.folder / "a", project.folder / "b"


def test_a_comparison_is_b_less_a(pair, tmp_path):
    found = critload.compare(*pair, out=tmp_path / "change")
    a, b = (band(folder / "rasters/Pb_exceedance.tif") for folder in pair)
    np.testing.assert_allclose(band(found.out / "rasters/Pb_exceedance_change.tif"), b - a, atol=1e-3)
    status = band(found.out / "rasters/Pb_exceedance_status.tif")
    assert ((status == 1) == ((a > 0) & (b == 0))).all()
    assert ((status == 4) == np.isnan(b)).all()
    assert {1, 3, 4} <= set(status.ravel())
    layers = found.layers.set_index("layer")
    assert (layers.changed_km2["Pb_cl"], layers.only_a_km2["Pb_cl"]) == (0, np.isnan(b).sum())
    assert not (found.out / "rasters/leaching_change.tif").exists()
    assert found.summary.aae_change[0] == pytest.approx(np.nanmean(b) - np.nanmean(a), 1e-5)
    assert list(found.settings.setting) == ["inputs.Pb_deposition.value", f"content of {tmp_path / 'ph.tif'}"]

    cells = [
        gpd.read_file(one / "critical_loads.gpkg", layer="emep01").set_index(["i", "j"]) for one in (*pair, found.out)
    ]
    np.testing.assert_allclose(cells[2].Pb_cl_aae_change, cells[1].Pb_cl_aae - cells[0].Pb_cl_aae, atol=1e-6)
    assert cells[2].geom_equals(cells[0]).all()
    assert {"Pb_exceedance_change.png", "Pb_cl_aae_change_emep01.png"} <= {
        path.name for path in (found.out / "maps").iterdir()
    }


def test_a_comparison_never_replaces_a_run(pair, tmp_path):
    before = snapshot(pair[0])
    with pytest.raises(critload.InputError, match="holds other results"):
        critload.compare(*pair, out=pair[0])
    assert snapshot(pair[0]) == before
    done = command("compare", pair[0], pair[0], cwd=tmp_path)
    assert "Rasters that changed: none" in done.stdout
    assert command("compare", *pair, cwd=tmp_path).returncode == 0
    with pytest.raises(critload.InputError, match="not the record of a run"):
        critload.compare(pair[0], tmp_path / "comparison", out=tmp_path / "other")


def test_other_grids_and_other_areas(project, pair, caplog):
    coarse = project.run({"Pb_deposition": {"value": 10}}, {"resolution": 2000}).out
    found = critload.compare(pair[0], coarse, out=project.folder / "change")
    assert "only their statistics" in caplog.text
    assert found.layers.empty
    assert found.summary.at_risk_pct_b[0] == 0
    folders = [
        project.run(run={"boundary": None, "country": codes, "out": codes[-1], "resolution": 2000}).out
        for codes in (["LU"], ["LU", "BE"])
    ]
    layers = critload.compare(*folders, out=project.folder / "change").layers.set_index("layer")
    assert (layers.changed_km2["Pb_cl"], layers.only_a_km2["Pb_cl"]) == (0, 0)
    assert layers.only_b_km2["Pb_cl"] == pytest.approx(30_600, 0.01)
    with pytest.raises(critload.InputError, match="no country and metal in common"):
        critload.compare(pair[0], folders[0], out=project.folder / "change")
