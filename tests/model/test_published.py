"""Values printed in the papers, or worked by hand from their equations."""

import numpy as np
import pytest

from critload.model.constants import default_constants
from critload.model.equations import soil
from critload.model.flags import Flag
from critload.model.speciation.dissolved import Solutions
from helpers import compute

# de Vries et al. (2007), Table 8: reactive (total) at 5 % clay and pH 4, 5, 6, 7.
TABLE_8 = {
    ("Cd", 5): "0.56 0.74 1.2 1.4 2.6 2.8 5.5 5.5",
    ("Cd", 80): "9 9 19 19 41 41 88 88",
    ("Pb", 5): "30 44 39 54 50 66 64 81",
    ("Pb", 80): "187 212 241 260 311 319 400 400",
    ("Cu", 5): "6.6 13 6.9 13 7.2 14 7.6 14",
    ("Cu", 80): "43 60 45 63 48 65 50 67",
    ("Zn", 5): "3.7 14 5.1 18 7.0 23 9.6 30",
    ("Zn", 80): "71 99 98 127 135 161 187 206",
}


@pytest.mark.parametrize(("metal", "organic_matter"), TABLE_8)
def test_de_vries_table_8_to_its_rounding(metal, organic_matter):
    found = compute(ph_solution=[4, 5, 6, 7], organic_matter=organic_matter, clay=5)
    ours = found[[f"{metal}_crit_reactive", f"{metal}_crit_total"]].to_numpy().ravel()
    printed = TABLE_8[metal, organic_matter].split()
    assert [f"{value:.{len(text.partition('.')[2])}f}" for value, text in zip(ours, printed, strict=True)] == printed


def test_three_french_sites():
    """Schütze et al. (2003), section 7.5, Table 1. Its stand-still loads come from unrounded concentrations."""
    found = compute(
        Pb_uptake=[18.8, 16.8, 17.2],
        Pb_weathering=[0.024, 0.20, 0.032],
        leaching=[0.4, 0.6, 0.4],
        Pb_crit_dissolved=8,
        Pb_dissolved=[0.06, 6.07, 3.35],
    )
    assert found["Pb_cl"].tolist() == pytest.approx([50.77, 64.6, 49.16], abs=0.01)
    assert found["Pb_standstill"].tolist() == pytest.approx([19.0, 53.1, 30.56], abs=0.1)


@pytest.mark.parametrize(("column", "expected"), [("ph_h2o", 6.02), ("ph_kcl", 6.44), ("ph_cacl2", 6.60)])
def test_ph_conversions(column, expected):
    assert compute(**{column: 6})["ph_solution"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("limits", "expected"), [("de_vries_2007", -8.35), ("lofts_2004", -8.95), ("tipping_2010", -8.15)]
)
def test_limit_sets(limits, expected):
    assert compute({"methods": {"limits": limits}}, ph_solution=5)["Pb_crit_log_free"][0] == pytest.approx(expected)


def test_ecec():
    assert compute(ph_solution=7.8, organic_matter=1, clay=10)["ecec"][0] == pytest.approx(8.126)


def test_leaching():
    climate = {
        "precipitation": np.array([750, 200]),
        "potential_evaporation": soil.potential_evaporation(
            temperature=np.array([8.5, 20]), constants=default_constants()
        ),
        "constants": default_constants(),
    }
    assert soil.leaching(**climate) == pytest.approx([0.2825, 0.01], abs=5e-5)
    assert soil.leaching(**climate, humus=True)[0] == pytest.approx(0.3760, abs=5e-5)


def test_tipping_table_4():
    soils = {"ph_solution": [4, 5, 6, 7], "organic_matter": [100, 20, 5, 1]}
    found = compute({"methods": {"limits": "tipping_2010"}}, **soils)
    assert found["Hg_crit_log_free"].tolist() == pytest.approx([-25.70, -27.85, -30.00, -32.15])
    assert found["Hg_crit_total"].tolist() == pytest.approx([3.30, 0.66, 0.165, 0.033])
    assert set(compute({"methods": {"mercury_soil_limit": "flat"}}, **soils)["Hg_crit_total"]) == {0.13}


def test_mercury_holds_in_humus_and_in_organic_soils_only():
    found = compute(
        ecosystem=["coniferous_forest", "grassland", "grassland", "grassland", "mixed_forest"],
        organic_matter=[4, 30, 10, None, None],
        precipitation=750,
        temperature=8.5,
    )
    humus, peat, water = 10 * 0.3760 * 0.035, 0.15 + 10 * 0.2825 * 0.015, 0.15 + 10 * 0.2825 * 1
    np.testing.assert_allclose(found["Hg_cl_ecosystem"], [humus, peat, np.nan, np.nan, humus], rtol=2e-4)
    np.testing.assert_allclose(found["Hg_cl"], [humus, peat, water, np.nan, humus], rtol=2e-4)
    assert found["Hg_receptor"][2] == "drinking_water"


def test_a_users_water_flux_stands_for_the_humus_too():
    assert compute(ecosystem="forest", leaching=0.2)["Hg_cl"][0] == pytest.approx(10 * 0.2 * 0.035)


def test_wheat_on_sand_clay_and_peat():
    """Schütze et al. (2003), section 4.1, Table 13; the solution limits follow by section 4.2, Tables 5 and 16."""
    soils = {"ph_kcl": [5.5, 6.5, 6.0], "organic_matter": [3, 3, 30], "clay": [3, 25, 15]}
    soils |= {"ecosystem": "arable", "leaching": 0.1, "Cd_uptake": 0}
    freundlich = {"transfer": {"dissolved": "freundlich"}}
    found = compute({"methods": freundlich}, **soils)
    assert found["Cd_crit_total_wheat"].tolist() == pytest.approx([0.46, 0.72, 1.9], rel=0.025)
    assert found["Cd_cl_wheat"].tolist() == pytest.approx([0.92, 0.23, 0.31], abs=0.005)
    added = compute({"methods": freundlich | {"health_routes": "added"}}, **soils)
    assert added["Cd_cl_health"][0] == pytest.approx(1 / (1 / 0.92 + 1 / 3), abs=0.005)


def test_wheat_goes_by_the_free_ion_unless_the_limits_are_flat():
    """On the sand, Table 5 makes 0.46 mg/kg 0.300 reactive. At pH 5.955 soil life bears 1.49."""
    sand = {"ph_kcl": 5.5, "organic_matter": 3, "clay": 3, "ecosystem": "arable", "leaching": 0.1, "Cd_uptake": 0}
    solution = Solutions(
        ph=np.array([5.955]), doc=np.array([10]), organic_matter=np.array([3]), constants=default_constants()
    )
    log_free = -0.32 * 5.955 - 6.34 + 0.6 * np.log10([0.300 / 1.49])
    assert compute(**sand)["Cd_cl_wheat"][0] == pytest.approx(solution.dissolved("Cd", log_free)[0], rel=0.01)
    assert compute({"methods": {"limits": "flat_2002"}}, **sand)["Cd_cl_wheat"][0] == pytest.approx(0.92, abs=0.005)


def test_uptake_and_weathering_from_their_parts_and_a_negative_load():
    found = compute(
        **{"yield": 6},
        uptake_share=0.5,
        Pb_content=0.2,
        ecosystem="arable",
        base_cation_weathering=2000,
        Pb_parent=30,
        base_cations_parent=1.5,
        leaching=0.01,
        Pb_crit_dissolved=8,
        Pb_deposition=1,
        Pb_other_inputs=2,
    )
    load = 0.5 * 6 * 0.2 - 5e-4 * 0.3 * 2000 * 30 / 1.5 + 10 * 0.01 * 8
    assert load < 0
    assert found.loc[0, ["Pb_cl", "Pb_exceedance"]].tolist() == pytest.approx([load, 3 - load])


def test_suspended_matter_reads_table_4_in_mol_per_gram():
    found = compute(ph_solution=5, organic_matter=10, doc=10, suspended_matter=[0, 50])["Pb_crit_dissolved"]
    mg_per_kg = 10 ** ((-8.35 - 4.33 + 1.02 * 5 + 0.69) / 1.05) * 207.2e6
    assert found[1] - found[0] == pytest.approx(mg_per_kg * 0.05)


def test_flags_and_floors():
    found = compute(ph_solution=[6, 6, 8, 8.6, 7], organic_matter=[0.2, 0.05, 5, 5, 80], clay=[5, 0.1, 5, 5, 5], doc=10)
    flags = [Flag(int(value)) for value in found["flags"]]
    assert found["Cd_crit_reactive"][1] == found["Cd_crit_reactive"][0]
    assert Flag.organic_matter_raised | Flag.clay_raised in flags[1]
    assert Flag.organic_matter_raised not in flags[0]
    assert found["Pb_crit_dissolved"][3] == found["Pb_crit_dissolved"][2]
    assert [Flag.ph_held in flag for flag in flags] == [False, False, False, True, False]
    assert Flag.Cd_outside_tests in flags[2]
    assert Flag.Zn_outside_tests not in flags[2]
    assert Flag.total_extrapolated in flags[4]


def test_a_missing_input_blanks_only_what_needs_it():
    found = compute(
        ph_h2o=[None, 6, 6, 6, 6, 6],
        organic_matter=4,
        clay=[10, None, None, 10, 10, 10],
        ecosystem=["arable", "arable", "grassland", "arable", "none", None],
        leaching=0.3,
        Cd_deposition=[1, 1, 1, None, 1, 1],
    )
    assert found["Cd_cl"].notna().tolist() == [False, False, True, True, False, False]
    assert found["Pb_cl"].notna().tolist() == [False, True, True, True, False, False]
    assert found["Pb_cl_health"].notna().tolist() == [True, True, True, True, False, False]
    assert found["Cd_exceedance"].notna().tolist() == [False, False, True, False, False, False]
    assert "Pb_exceedance" not in found


def test_the_lowest_load_is_left_out_if_ecotoxicity_cannot_be_computed():
    found = compute(ecosystem="arable", leaching=0.3)
    assert found["Pb_cl_health"][0] == pytest.approx(5.8 + 10 * 0.3 * 10)
    assert "Pb_cl" not in found


def test_every_constant_has_a_source_and_can_be_overridden():
    constants = default_constants()
    changed = constants.override({name: entry.value + 1 for name, entry in constants.entries.items()})
    for name, entry in constants.entries.items():
        assert entry.source
        assert entry.status in ("published", "secondary", "unconfirmed", "fitted", "assumed")
        assert (changed[name], changed.entries[name].status) == (entry.value + 1, "user")


def test_overrides_reach_the_model():
    config = {
        "constants": {"drinking_water": {"Pb": 5}},
        "ecosystems": {"arable": {"Pb_uptake": {"yield": 4, "content": 0.5}}},
    }
    assert compute(config, ecosystem="arable", leaching=0.3)["Pb_cl_health"][0] == pytest.approx(2 + 15)
