"""The transfer functions, against values worked by hand from the papers' tables."""

from math import log10

import numpy as np
import pandas as pd
import pytest

import critload
from critload.model.constants import default_constants
from critload.model.flags import Flag
from critload.model.transfer.catalogue import FUNCTIONS, metals_of
from helpers import compute

SOIL = {"organic_matter": 4, "clay": 12, "ph_solution": 6, "doc": 20}
OM, CLAY, DOC = log10(4), log10(12), log10(20)
CD, PB = log10(0.47 / 112_400), log10(23.9 / 207_200)  # mol/kg
UG_CD, UG_PB = 112.4e6, 207.2e6  # mg/m3 for each mol/L


@pytest.mark.parametrize(
    ("function", "metal", "given", "expected"),
    [
        ("freundlich", "Cd", {"reactive": 0.47}, 0.734),
        ("freundlich", "Pb", {"reactive": 23.9}, 8.05),
        ("dutch_dissolved", "Cd", {"reactive": 0.47}, 0.978),
        ("dutch_dissolved", "Pb", {"reactive": 23.9}, 7.26),
        ("german_total", "Cd", {"total_hf": 0.5}, 10 ** (-0.12 + 1.19 * log10(0.5))),
        ("german_total", "Pb", {"total_hf": 30, "parent_material": "sandy_loess"}, 10 ** (-0.72 + 1.46 * log10(30))),
        ("slovak_edta", "Cd", {"edta": 0.3}, 10 ** (-0.09 + 1.07 * log10(0.3))),
        ("uk_edta", "Pb", {"edta": 40}, 10 ** (-0.09 + 0.97 * log10(40))),
        ("dutch_reactive", "Pb", {"total": 23.9}, 207_200 * 10 ** (0.063 + 1.042 * PB + 0.024 * OM - 0.122 * CLAY)),
        ("slovak_reactive", "Pb", {"total": 40}, 10 ** (-0.245 + 0.939 * log10(40) - 0.192 * CLAY)),
        ("slovak_total_to_edta", "Cd", {"total": 2}, 10 ** (-0.44 + 0.926 * log10(2) + 0.176 * CLAY)),
        ("uk_reactive", "Cd", {"total": 1}, 0.398),
        ("uk_total_to_edta", "Cd", {"total": 1}, 0.4266),
        ("de_vries_free", "Pb", {"reactive": 23.9}, 10 ** (4.33 - 1.02 * 6 - 0.69 * OM + 1.05 * (PB - 3))),
        ("tf1", "Cd", {"reactive": 0.47}, 10 ** (1.73 + 1.28 * CD - 0.93 * OM - 0.42 * 6)),
        ("uk_free", "Pb", {"reactive": 23.9}, 10 ** (0.9 - 0.53 * OM - 1.14 * 6 + 0.87 * PB)),
        ("dutch_free", "Cd", {"reactive": 0.47}, 10 ** (2.27 - 0.87 * OM - 0.42 * CLAY - 0.46 * 6 + 1.31 * CD)),
        ("uk_dissolved", "Pb", {"reactive": 23.9}, UG_PB * 10 ** (-3.9 - 0.47 * OM - 1.2 + 0.79 * DOC + 0.89 * PB)),
        ("uk_kd", "Cd", {"reactive": 0.47}, 1e-6 * 10 ** (CD + 5.93 - 0.71 * OM - 0.43 * 6)),
        ("freundlich_free", "Pb", {"reactive": 23.9}, 1e-3 * 10 ** (PB + 3.28 - 1.19 * OM - 0.12 * CLAY - 4.44)),
        (
            "freundlich_cu_zn",
            "Cu",
            {"reactive": 12},
            63_550 * (12 / 63_550 / 10 ** (-3.55 + 0.48 * OM + 0.18 * CLAY + 0.96)) ** (1 / 0.47),
        ),
        ("dutch_inert", "Cu", {"total": 30}, 30 - 10**-0.287 * 2**-0.02 * 12**0.05 * 30**0.894),
        ("dutch_inert", "Zn", {"total": 150}, 150 - 10**0.061 * 2**-0.298 * 12**0.299 * 150**0.755),
        ("german_dissolved_simple", "Pb", {"nh4no3": 23.9}, UG_PB * 10 ** (-3.46 + 0.67 * PB)),
        ("german_free_simple", "Pb", {"nh4no3": 23.9}, 10 ** (-0.81 + 1.57 * PB)),
        (
            "german_dissolved_doc",
            "Pb",
            {"nh4no3": 23.9},
            UG_PB * 10 ** (-1.54 + 0.21 * OM - 0.9 + 1.2 * log10(20 * 5.5e-6) + 0.29 * PB),
        ),
        ("mercury_organic", "Hg", {"reactive": 0.02}, 0.5 * 2 * 20 / 1000),
    ],
)
def test_by_hand(function, metal, given, expected):
    assert critload.transfer(function, metal, **given, **SOIL) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("metal", "reactive"), [("Cd", 0.47), ("Pb", 23.9)])
def test_functions_with_the_same_direction_agree_within_their_errors(metal, reactive):
    """A wrong unit would be off by a factor of a hundred or more."""
    table = critload.methods()["transfer"].query("metal == @metal")
    soil = SOIL | {"organic_matter": 12, "ph_solution": 5}
    for pool in ("free", "dissolved"):
        names = table[table["direction"].str.match(f"reactive.*> {pool}")]["Transfer function"]
        logs = np.log10([critload.transfer(name, metal, reactive=reactive, **soil) for name in names])
        assert len(logs) >= 4
        assert np.abs(logs - np.median(logs)).max() < 0.6


@pytest.mark.parametrize(("function", "pool"), [("freundlich", "dissolved"), ("freundlich_free", "free")])
def test_a_freundlich_form_runs_both_ways(function, pool):
    there = critload.transfer(function, "Cd", reactive=[0.1, 5], **SOIL)
    assert critload.transfer(function, "Cd", **{pool: there}, **SOIL) == pytest.approx([0.1, 5])


def test_a_regression_is_refused_backwards():
    with pytest.raises(critload.InputError, match=r"cannot be run backwards.*freundlich"):
        critload.transfer("dutch_dissolved", "Cd", dissolved=1, **SOIL)
    with pytest.raises(critload.InputError, match=r"methods.transfer.*cannot be run backwards.*dutch_reactive"):
        compute({"methods": {"transfer": {"reactive": "de_vries_total"}}}, **SOIL, Cu_total=20)
    with pytest.raises(critload.InputError, match="needs it both ways"):
        compute({"methods": {"transfer": {"dissolved": "uk_dissolved"}}, "time": {"start": 2020}}, **SOIL)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (("tf1", "Cu", {"reactive": 1} | SOIL), "only for Cd, Pb"),
        (("tf3", "Cd", {"reactive": 1} | SOIL), "Did you mean"),
        (("freundlich", "Cd", {"reactive": 1, "ph_solution": 6, "organic_matter": 4}), "needs clay"),
        (("freundlich", "Cd", {"reactive": 1} | SOIL | {"ph_solution": 60}), "between 2 and 11"),
        (("uk_kd", "Cd", {"free": -8} | SOIL), "not its logarithm"),
    ],
)
def test_misuse_names_its_cause(arguments, phrase):
    with pytest.raises(critload.InputError, match=phrase):
        critload.transfer(*arguments[:2], **arguments[2])


def test_ammonium_nitrate_is_never_chained_to_aqua_regia():
    with pytest.raises(critload.InputError, match="goes from nh4no3"):
        compute({"methods": {"transfer": {"dissolved": "german_dissolved"}}}, **SOIL, Pb_total=20)
    found = compute(**SOIL, Pb_nh4no3=2)
    assert "Pb_reactive" not in found
    assert found["Pb_dissolved"][0] == pytest.approx(
        UG_PB * 10 ** (-5.19 + 0.42 * OM - 1.8 + 0.19 * log10(2 / 207_200))
    )


def test_each_row_starts_from_the_nearest_pool_that_it_has():
    columns = {"Pb_total_hf": [51.8, 9999, 9999], "Pb_edta": [None, 40, 9999], "Pb_reactive": [None, None, 23.9]}
    chosen = {"reactive": "uk_reactive", "dissolved": "freundlich"}
    found = compute({"methods": {"transfer": chosen}}, **SOIL, **columns, parent_material="Sand")
    assert found["Pb_total"][0] == pytest.approx(50.8, abs=0.05)
    expected = [10 ** (-0.05 + 1.03 * log10(50.79)), 10 ** (-0.03 + 0.93 * log10(40)), 23.9]
    assert found["Pb_reactive"].tolist() == pytest.approx([min(expected[0], 50.79), *expected[1:]], rel=1e-3)
    assert found["Pb_dissolved"][2] == pytest.approx(8.05, rel=1e-3)


def test_a_route_by_edta():
    found = compute({"methods": {"transfer": {"reactive": "uk_total_to_edta", "edta": "uk_edta"}}}, Cd_total=1)
    assert found["Cd_reactive"][0] == pytest.approx(10 ** (-0.10 + 0.99 * -0.37))


def test_cells_outside_a_calibration_are_flagged():
    soils = {"Pb_reactive": [30, 2000, 30, 30], "organic_matter": [4, 4, 90, 4], "ph_solution": [6, 6, 6, 7.95]}
    flags = compute({"run": {"metals": "Pb"}}, **soils, clay=12)["flags"]
    assert [Flag.transfer_extrapolated in Flag(int(one)) for one in flags] == [False, True, True, True]
    by_material = compute(Cd_total_hf=0.5, parent_material=["sand", "boulder_clay"])["flags"]
    assert by_material.tolist() == [0, Flag.transfer_extrapolated]


def test_the_activity_comes_from_the_solution_and_else_from_the_soil():
    found = compute(**SOIL, Pb_dissolved=[5, None], Pb_reactive=23.9)["Pb_log_activity"]
    assert found[0] == compute(**SOIL, Pb_dissolved=5)["Pb_log_activity"][0]
    assert found[1] == pytest.approx(-0.91 * 6 - 3.80 + 1.05 * (PB - 3 - (0.11 * 6 + 0.66 * OM - 7.74)))
    chosen = compute({"methods": {"transfer": {"free": "de_vries_free"}}}, **SOIL, Pb_reactive=23.9)
    assert chosen["Pb_log_activity"][0] == pytest.approx(4.33 - 1.02 * 6 - 0.69 * OM + 1.05 * (PB - 3))


def test_the_route_by_the_speciation_meets_the_dissolved_limit():
    """Soil that holds the critical free ion by de Vries's Table 4 has the critical solution."""
    reactive = 207.2e6 * 10 ** ((-0.91 * 6 - 3.80 - 4.33 + 1.02 * 6 + 0.69 * OM) / 1.05)
    found = compute({"methods": {"transfer": {"dissolved": "speciation"}}}, **SOIL, Pb_reactive=reactive)
    assert found["Pb_dissolved"][0] == pytest.approx(found["Pb_crit_dissolved"][0])


def test_copper_and_zinc_are_reactive_where_they_are_not_inert():
    found = compute(**SOIL, Cu_total=40, Zn_total=[150, 10])
    assert found["Cu_reactive"][0] == pytest.approx(40 - 10**-0.287 * 2**-0.02 * 12**0.05 * 40**0.894)
    assert found["Zn_reactive"].tolist() == pytest.approx([150 - 10**0.061 * 2**-0.298 * 12**0.299 * 150**0.755, 0.5])
    assert [Flag.transfer_extrapolated in Flag(int(one)) for one in found["flags"]] == [False, True]
    assert compute({"methods": {"transfer": {"reactive": "all_reactive"}}}, **SOIL, Cu_total=20)["Cu_reactive"][0] == 20


def test_the_doc_of_the_german_soils_is_in_moles_of_acid():
    soil = {"ph_solution": 3.97, "organic_matter": 22.6, "doc": 278}
    assert critload.transfer("german_dissolved_doc", "Pb", nh4no3=2, **soil) == pytest.approx(42.9, abs=0.05)


@pytest.mark.parametrize(("metal", "amount"), [("Cd", 0.47), ("Pb", 23.9)])
def test_functions_for_one_step_agree_in_their_order_of_magnitude(metal, amount):
    """A wrong unit shows as a factor of 1,000 to the power of a slope."""
    soil = SOIL | {"organic_matter": 10, "ph_solution": 5}
    for takes, gives in {(one.takes, one.gives) for one in FUNCTIONS.values()}:
        names = [name for name, one in FUNCTIONS.items() if (one.takes, one.gives) == (takes, gives)]
        given = soil | ({takes: amount / 20, "doc": 150} if takes == "nh4no3" else {takes: amount})  # rich extracts
        fitted = [name for name in names if metal in metals_of(name, default_constants())]
        logs = [log10(critload.transfer(name, metal, **given)) for name in fitted]
        assert np.abs(logs - np.median(logs or 0)).max(initial=0) < 0.8, dict(zip(fitted, logs, strict=True))


def test_cadmium_in_ammonium_nitrate_is_refused_and_a_falling_function_warned_of(caplog):
    site = SOIL | {"Cd_nh4no3": [0.002, 2], "ecosystem": "grassland", "leaching": 0.3}
    with pytest.raises(critload.InputError, match=r"Cd_nh4no3: no function .* is usable: .*not significant"):
        compute(**site)
    assert "Cd_cl" not in compute({"run": {"metals": "Pb"}}, **site)
    assert (
        compute(**site, Cd_total=0.3)["Cd_limit_ratio"].tolist()
        == [compute(**site, Cd_total=0.3)["Cd_limit_ratio"][0]] * 2
    )
    assert "It is not used" in caplog.text
    plain = compute({"methods": {"transfer": {"nh4no3_dissolved": "german_dissolved_simple"}}}, **site)
    assert plain["Cd_limit_ratio"].is_monotonic_increasing
    assert "looks safer" not in caplog.text
    compute({"methods": {"transfer": {"nh4no3_dissolved": "german_dissolved"}}}, **site)
    assert '"german_dissolved" gives less dissolved Cd the more the soil holds' in caplog.text


def test_a_function_that_lacks_a_metal_says_what_stands_in(caplog):
    critload.compute(pd.DataFrame([SOIL | {"Cu_reactive": 9}]), {"methods": {"transfer": {"free": "tf1"}}})
    assert 'not fitted for Cu, which takes "de_vries_free"' in caplog.text
