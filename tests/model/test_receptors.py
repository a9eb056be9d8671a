"""The receptors and limits beyond the default ones, by hand. tests/validation has the published tables."""

import numpy as np
import pytest

import critload
from critload.model.flags import Flag
from critload.model.receptors.catalogue import RECEPTORS, WATER_RECEPTORS
from critload.names import ECOSYSTEMS
from helpers import compute

SAND = {"ph_kcl": 5.5, "organic_matter": 3, "clay": 3, "leaching": 0.3}


def using(*receptors, **methods):
    return {"methods": {"receptors": list(receptors)} | methods}


@pytest.mark.parametrize(
    ("receptor", "metal", "where"),
    [
        ("maize", "Cd", ["arable"]),
        ("lettuce", "Cd", ["arable"]),
        ("vegetables", "Pb", ["arable"]),
        ("grass", "Cd", ["grassland"]),
        ("sheep", "Cd", ["grassland"]),
        ("godwit", "Pb", ["arable", "grassland", "heathland", "wetland"]),
        ("badger", "Cd", list(ECOSYSTEMS[1:])),
    ],
)
def test_each_applies_to_its_own_ecosystems(receptor, metal, where):
    found = compute(using("drinking_water", receptor), **SAND, ecosystem=ECOSYSTEMS)
    assert found["ecosystem"][found[f"{metal}_cl_{receptor}"].notna()].tolist() == where
    assert found[f"{metal}_cl"].notna().sum() == 7


def test_the_ecosystems_can_be_chosen():
    found = compute(using("sheep", applies_to={"sheep": ["heathland"]}), **SAND, ecosystem=["grassland", "heathland"])
    assert found["Cd_cl_sheep"].notna().tolist() == [False, True]


def test_a_total_limit_becomes_a_load_by_tables_5_and_16():
    site = {"ecec": 8, "ph_solution": 6, "organic_matter": 4, "clay": 12, "leaching": 0.3, "Pb_uptake": 2}
    total = 10.9 / (0.16 * 10 ** (0.55 - 0.89 * np.log10(8)))
    reactive = 10 ** (0.063 + 1.042 * np.log10(total / 207_200) + 0.024 * np.log10(4) - 0.122 * np.log10(12))
    dissolved = 207.2 * (reactive / 10 ** (-5 + 0.83 * np.log10(4) + 0.02 * np.log10(12) + 1.5)) ** (1 / 0.68)
    assert compute(using("mammals"), **site)["Pb_cl_mammals"][0] == pytest.approx(2 + 3 * dissolved)


def test_the_lowest_decides_and_groups_stay_apart():
    every = [name for name, receptor in RECEPTORS.items() if not receptor.is_apart][:17]
    found = compute(using(*every), **SAND, ecosystem=ECOSYSTEMS[1:], Pb_grass=2, Hg_grass=0.02)
    for metal in ("Cd", "Pb", "Hg"):
        loads = found.filter(items=[f"{metal}_cl_{name}" for name in every])
        assert found[f"{metal}_cl"].equals(loads.min(axis=1))
        assert (f"{metal}_cl_" + found[f"{metal}_receptor"]).tolist() == loads.idxmin(axis=1).tolist()
    assert found["Cd_receptor"][0] == "godwit"
    assert found["Cd_cl_health"][0] == found["Cd_cl_wheat"][0]


def test_cattle_on_grass_of_known_content():
    """Eq. 15 with the intakes of Table 15. Grass of 10 mg/kg is too much by itself."""
    found = compute(using("cattle", "cattle_toxicity"), **SAND, ecosystem="grassland", Pb_grass=[2.2, 10])
    assert found["Pb_crit_total_cattle"].tolist() == pytest.approx([(100.64 - 16.9 * 2.2) / 0.41, 0], abs=0.02)
    assert found["Pb_crit_total_cattle_toxicity"][1] == pytest.approx((603.84 - 169) / 0.41, rel=1e-4)
    assert found["Pb_cl_cattle"][1] == 7.6


def test_without_a_content_cadmium_in_grass_follows_the_soil_and_lead_is_passed_over(caplog):
    found = compute(using("drinking_water", "cattle"), **SAND, ecosystem="grassland")
    total = found["Cd_crit_total_cattle"][0]
    grass = 10 ** (0.17 - 0.12 * 5.5 - 0.28 * np.log10(3)) * total**0.49
    assert 16.9 * grass + 0.41 * total == pytest.approx(17.31 / 2.99)
    assert "Without Pb_grass there is no Pb_cl_cattle" in caplog.text


@pytest.mark.parametrize("ph", ["ph_kcl", "ph_solution"])
def test_the_badger_on_the_sand_of_table_19(ph):
    found = compute(using("badger"), **{ph: 5.5}, organic_matter=3, clay=3)
    assert found.loc[0, ["Cd_crit_total_badger", "Pb_crit_total_badger"]].tolist() == pytest.approx(
        [0.28, 165], rel=0.2
    )


def test_soil_life_is_interpolated_and_held():
    found = compute(using("soil_life"), ecec=[2, 3.3, 4.2, 7.6, 8.3, np.sqrt(16 * 30), 50])
    assert found["Pb_crit_total_soil_life"].tolist() == pytest.approx([64, 64, 85, 162, 176, np.sqrt(308 * 440), 440])
    assert found["flags"].tolist() == [Flag.ecec_held, 0, 0, 0, 0, 0, Flag.ecec_held]


def test_crops_are_refused_for_lead():
    with pytest.raises(critload.InputError, match='"maize" has a usable relation only for Cd, not for Pb, Hg'):
        compute(using("maize") | {"run": {"metals": ["Pb", "Hg"]}}, **SAND)


def test_fertiliser_does_not_count_against_a_limit_on_deposition():
    site = {"ecosystem": "arable", "Cd_uptake": 0, "Cd_deposition": 100, "Cd_other_inputs": [50, 500], "leaching": 9}
    found = compute(using("vegetables", "drinking_water"), **site)
    assert found["Cd_cl"][0] == pytest.approx(26 * 3.6525)
    assert found["Cd_exceedance"].tolist() == pytest.approx([100 - 26 * 3.6525, 600 - 270])


def test_only_routes_to_people_add_up():
    chosen = using("drinking_water", "wheat", "lettuce", "maize", health_routes="added")
    found = compute(chosen, **SAND, ecosystem="arable").iloc[0]
    routes = [found[f"Cd_cl_{name}"] for name in ("drinking_water", "wheat", "lettuce")]
    assert 1 / found["Cd_cl_health"] == pytest.approx(sum(1 / load for load in routes))
    assert found["Cd_receptor"] == "wheat"


def test_the_flat_limits_of_2002_leave_out_copper_and_zinc(caplog):
    found = compute({"methods": {"limits": "flat_2002"}}, ecosystem="coniferous_forest", leaching=0.3)
    assert found.loc[0, ["Cd_cl", "Pb_cl", "Cd_crit_reactive"]].tolist() == pytest.approx([2.68, 28.8, 0.9])
    assert "Cu_cl" not in found
    assert "no limit for Cu, Zn" in caplog.text


def test_nickel_needs_a_set_that_has_it():
    site = {"ph_solution": 4, "organic_matter": 5, "doc": 0.5, "ecosystem": "heathland", "leaching": 0.3}
    found = compute({"run": {"metals": "Ni"}, "methods": {"limits": "tipping_2010"}}, **site).iloc[0]
    free = 58.69e6 * 10 ** (-0.42 * 4 - 3.78)
    assert found["Ni_crit_log_free"] == pytest.approx(-5.46)
    assert 1 < found["Ni_crit_dissolved"] / free < 1.08  # Little but sulphate binds it in such water.
    assert found["Ni_cl"] == pytest.approx(3 * found["Ni_crit_dissolved"])
    with pytest.raises(critload.InputError, match=r'no limit for Ni\. Choose "tipping_2010"'):
        compute({"run": {"metals": "Ni"}}, **site)


def test_the_mercury_limit_is_chosen_on_its_own():
    found = compute({"methods": {"mercury_limits": "tipping_2010"}}, ph_solution=5, organic_matter=80, doc=35)
    assert found.loc[0, ["Hg_crit_dissolved", "Pb_crit_log_free"]].tolist() == pytest.approx([0.231, -8.35])


def test_uptake_from_a_yield_map_and_fertiliser_by_ecosystem():
    config = {"ecosystems": {"arable": {"Cd_uptake": {"content": 0.1, "share": 0.5}, "Cd_other_inputs": 2}}}
    site = {"ecosystem": ["arable", "mixed_forest"], "yield": [8, None], "leaching": 0.1, "Cd_deposition": 3}
    found = compute(config | using("drinking_water"), **site, fertiliser=[0.05, 0], Cd_in_fertiliser=20)
    assert found["Cd_uptake"].tolist() == pytest.approx([0.4, 0.22])
    assert found["Cd_exceedance"].tolist() == pytest.approx([3 + 2 + 1 - 3.4, 0])


def test_surface_water_with_hardness_and_retention():
    lakes = {"hardness": [20, 100, 200, 250, None], "runoff": 0.4, "lake_area": 1, "catchment_area": 10}
    found = compute(using("surface_water"), **lakes, Pb_retention=5, Pb_uptake=1, Pb_deposition=20)
    assert found["Cd_cl_surface_water"].tolist() == pytest.approx([0.64, 1.2, 1.2, 2.0, 0.76])
    assert found["Pb_cl_surface_water"][0] == pytest.approx(1 + 10 * 1.6 * (0.4 + 0.5))
    assert found["Pb_surface_water_exceedance"][0] == pytest.approx(20 - 15.4)
    assert found["Hg_cl_surface_water"][0] == pytest.approx(0.144)
    assert "Pb_cl" not in found


@pytest.mark.parametrize("header", ["hardness (mmol/L)", "hardness [mg CaCO3/L]"])
def test_hardness_units(header):
    found = compute(using("surface_water"), **{header: 1.5 if "mmol" in header else 150}, runoff=0.1)
    assert found["Cd_crit_surface_water"][0] == 0.30


def test_mercury_in_rain_is_held_against_wet_deposition_alone():
    lakes = {"runoff_share": [1, 0], "precipitation": 800, "Hg_rain": 10, "Hg_deposition": 0.9}
    found = compute(using("fish_rain"), **lakes)
    assert found["Hg_crit_rain_fish"].tolist() == pytest.approx([2, 25])
    assert found["Hg_cl_fish_rain"].tolist() == pytest.approx([0.016, 0.2])
    assert found["Hg_fish_rain_exceedance"].tolist() == pytest.approx([0.064, 0])


def test_a_survey_of_ones_own_gives_the_transfer_factor():
    """Section 3.7: limit x (rain / fish) x (rise in runoff-fed lakes / rise in rain-fed ones)."""
    survey = {"rain": {"level": 6, "rise": 4}, "runoff_fed": {"level": 0.9, "rise": 1.5}}
    found = compute(using("fish_rain") | {"constants": {"mercury_survey": survey}}, precipitation=700)
    assert found["Hg_crit_rain_fish"][0] == pytest.approx(0.5 * 6 / 0.9 * 1.5 / 4)


def test_humus_by_rain_stays_out_of_the_lowest_load():
    site = {"ecosystem": ["mixed_forest", "arable"], "precipitation": 600, "leaching": 0.3, "Hg_wet_deposition": 0.1}
    found = compute(using("drinking_water", "humus_rain"), **site)
    np.testing.assert_allclose(found["Hg_cl_humus_rain"], [0.06, np.nan])
    np.testing.assert_allclose(found["Hg_humus_rain_exceedance"], [0.04, np.nan])
    assert found["Hg_cl"][0] == 3


def test_sverdrups_loads_for_fish():
    lakes = {"runoff": 0.3, "lake_share": [0, 0.1], "Hg_sedimentation (g/km2/yr)": 20}
    found = compute(using("fish_empirical", "fish_balance"), **lakes)
    assert found["Hg_cl_fish_empirical"][0] == pytest.approx(0.12)
    assert found["Hg_cl_fish_balance"].tolist() == pytest.approx([0.0015, 0.0215])
    by_doc = using("fish_balance", fish="trout") | {"constants": {"lake.sedimentation_per_doc": 0.01}}
    assert compute(by_doc, runoff=0.3, lake_share=0.1, lake_doc=8)["Hg_cl_fish_balance"][0] == pytest.approx(0.038)
    with pytest.raises(critload.InputError, match="only for pike"):
        compute(using(*WATER_RECEPTORS, fish="eel"), runoff=0.3)
