"""The further methods give on maps what they give for a table of the same cells."""

import numpy as np
import pandas as pd
import pytest

import critload
from critload.model.labels import label
from critload.model.receptors.catalogue import RECEPTORS
from critload.names import PARENT_MATERIALS
from helpers import CONSTANTS, ON_COUNTRY, centres, pattern

RANGES = {"ph_h2o": (4, 7.5), "Pb_total_hf": (10, 300), "Pb_background": (5, 60), "Cd_reactive": (0.1, 3)}
RANGES |= {"Hg_total": (0.1, 0.5), "bulk_density": (0.5, 1.5), "Pb_deposition": (1, 90), "Cd_deposition": (0.2, 5)}
FIXED = {"Pb_grass": 2, "Hg_grass": 0.02, "Hg_deposition": 0.2, "Hg_wet_deposition": 0.1}


def on_country(project, name, values):
    return {"path": project.tif(f"{name}.tif", values, ON_COUNTRY, "EPSG:3035", dtype="float64")}


def test_every_result_equals_that_of_a_table(project):
    maps = {name: pattern(*span, (20, 20), seed=seed) for seed, (name, span) in enumerate(RANGES.items())}
    maps |= {"ecosystem": pattern(0, 7, (20, 20), 0, 20), "parent_material": pattern(0, 10, (20, 20), 0, 21)}
    sections = {
        "methods": {
            "receptors": [name for name, one in RECEPTORS.items() if one.group != "waters"],
            "speciation": "direct",
        },
        "time": {"start": 2020, "years": [2100], "deposition": {"2020": 1, "2050": 0.4}},
    }
    run = {"metals": ["Cd", "Pb", "Hg"], "layers": "all", "chunk_size": 13}
    project.run({name: on_country(project, name, values) for name, values in maps.items()} | FIXED, run, **sections)
    constants = {name: entry["value"] for name, entry in CONSTANTS.items()} | FIXED
    table = pd.DataFrame(constants | {name: values.ravel() for name, values in maps.items()})
    table["parent_material"] = np.array(PARENT_MATERIALS)[table["parent_material"].astype(int)]
    expected = critload.compute(table, sections | {"run": {"metals": run["metals"]}})
    written = [path.stem for path in (project.out / "rasters").glob("*.tif")]
    assert {"Pb_critical_time", "Cd_cl_godwit", "Hg_humus_rain_exceedance", "Pb_decision"} < set(written)
    for name in set(written) - {"flags"}:
        values = expected[name]
        if values.dtype.kind not in "if":
            values = values.map({kind: code for code, kind in enumerate(label(name).classes)})
        np.testing.assert_allclose(project.raster(name).ravel(), values, rtol=2e-4, atol=1e-4, err_msg=name)
    for kind, km2 in project.area["classes"]["Pb_decision"].items():
        assert km2 == (expected["Pb_decision_name"] == kind).sum()
    forests = (maps["ecosystem"] >= 5).sum()
    assert project.summary("Hg", "cl_humus_rain")[["area_km2", "p5", "aae"]].tolist() == pytest.approx(
        [forests, 0.075, 0.025]
    )


def test_soil_metal_adds_its_layers_and_its_holes_cost_no_load(project):
    total = pattern(10, 90, (20, 20))
    total[:5] = np.nan
    project.run({"Pb_total": on_country(project, "pb", total), "bulk_density": 1.3, "Pb_deposition": 40})
    assert project.area["mapped"] == 400
    for name in ("decision", "limit_exceedance", "standstill", "target_load", "outlook"):
        assert np.isfinite(project.raster(f"Pb_{name}")).sum() == 300


def test_a_course_through_scenario_maps(project):
    inputs = {"Pb_reactive": 20, "bulk_density": 1.3, "Pb_deposition": 40}
    time = {"start": 2020, "years": 2080}
    project.run(inputs, time=time | {"deposition": {"2020": 1, "2040": 0.25}})
    by_factor = project.raster("Pb_reactive_2080")
    project.run(
        inputs, time=time | {"deposition": {"2020": 1, "2040": "low"}}, scenarios={"low": {"Pb_deposition": 10}}
    )
    np.testing.assert_array_equal(project.raster("Pb_reactive_2080"), by_factor)


def test_time_without_what_it_needs_is_refused(project):
    with pytest.raises(critload.InputError, match="time: bulk_density is needed"):
        project.run({"Pb_total": 20}, time={"start": 2020})
    with pytest.raises(critload.InputError, match="time: today's metal in the soil"):
        project.run({"bulk_density": 1}, time={"start": 2020})


def test_parent_material_by_a_legend_of_ones_own(project):
    legend = project.text("rocks.csv", "code,parent_material\n7,Sand\n9,sandy loess\n")
    rocks = on_country(project, "rocks", np.tile([7, 9], (20, 10))) | {"legend": legend}
    project.run({"parent_material": rocks, "Pb_total_hf": 26.3}, {"layers": ["total", "parent_material"]})
    assert project.raster("Pb_total")[0, :2] == pytest.approx([20.9, 10**-0.72 * 26.3**1.46], abs=0.02)
    assert project.raster("parent_material")[0, :2].tolist() == [6, 7]


def test_a_map_a_table_and_explain_agree_with_the_speciations_table_too(project):
    ranges = {"ph_h2o": (4, 7.5), "organic_matter": (2, 40), "Cd_total": (0.1, 4), "Cu_total": (5, 90)}
    maps = {
        name: pattern(*span, (20, 20), 0 + (name == "Cd_total"), seed)
        for seed, (name, span) in enumerate(ranges.items())
    }
    maps["ecosystem"] = np.tile([1, 7], (20, 10))
    fixed, run = {"Cd_deposition": 2, "Cu_deposition": 30}, {"metals": ["Cd", "Cu"], "layers": "all"}
    doc = {"doc": {"by_ecosystem": {"arable": 10}}}  # The forests keep their default, which goes by organic matter.
    project.run({name: on_country(project, name, values) for name, values in maps.items()} | fixed | doc, run)
    constants = {name: entry["value"] for name, entry in CONSTANTS.items()} | fixed
    table = pd.DataFrame(constants | {name: values.ravel() for name, values in maps.items()})
    expected = critload.compute(table, {"run": {"metals": run["metals"]}})
    lon, lat = (values[3, 4] for values in centres())
    steps = critload.explain(project.out, lon=lon, lat=lat).set_index("name")
    for name in ("Cd_cl", "Cd_dissolved", "Cd_standstill", "Cu_cl", "Cu_dissolved", "Cu_limit_ratio"):
        np.testing.assert_allclose(project.raster(name).ravel(), expected[name], rtol=0.01, err_msg=name)
        assert steps.value[name] == pytest.approx(project.raster(name)[3, 4], rel=1e-5)
    assert "free ion" in steps.source["Cu_dissolved"]
