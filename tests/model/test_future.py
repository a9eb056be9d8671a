"""The soil through time, against the closed form for n = 1, a mass balance and a general-purpose ODE solver."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import simpson, solve_ivp

import critload
from critload.model.equations import dynamics
from critload.model.flags import Flag
from critload.model.transfer.isotherm import Isotherm
from helpers import compute

SITE = {"ph_solution": 5, "organic_matter": 10, "clay": 10, "leaching": 0.3, "bulk_density": 1.2, "depth": 0.1}
SITE |= {"Pb_uptake": 3, "Pb_weathering": 1, "Pb_crit_dissolved": 8}
MASS, LOAD = 1200, 3 - 1 + 24
K = 10 ** (-5 + 0.83 + 0.02 + 0.25 * 5)
# With n = 1, reactive (mg/kg) = 1000 K dissolved (mg/m3).
LINEAR = {"constants": {"freundlich.Pb.n": 1}, "run": {"metals": "Pb"}}
TURNOVER, LEVEL = MASS * 1000 * K / 3, 8000 * K


def dissolved(reactive):
    return 207.2 * (np.maximum(reactive, 0) / 207_200 / K) ** (1 / 0.68)


def steady(deposition):
    return 1000 * K * (np.asarray(deposition) - 2) / 3


def test_the_closed_form_for_a_linear_isotherm():
    start, deposition = np.array([2, 30, 2, 30]), np.array([50, 10, 10, 50])
    time = {"start": 2020, "years": [2020, 2021, 2500], "target_year": 2320}
    found = compute(LINEAR | {"time": time}, **SITE, Pb_reactive=start, Pb_deposition=deposition)
    end = steady(deposition)
    for year in time["years"]:
        expected = end + (start - end) * np.exp(-(year - 2020) / TURNOVER)
        np.testing.assert_allclose(found[f"Pb_reactive_{year}"], expected, rtol=1e-9)
    crossing = TURNOVER * np.log((start - end)[:2] / (LEVEL - end)[:2])
    np.testing.assert_allclose(found["Pb_critical_time"], [*crossing, np.nan, np.nan], rtol=1e-6)
    assert found["Pb_outlook_name"].tolist() == ["will_exceed", "recovers", "stays_below", "stays_above"]
    left = np.exp(-300 / TURNOVER)
    target = 2 + 3 * (LEVEL - 30 * left) / (1 - left) / (1000 * K)
    np.testing.assert_allclose(found["Pb_target_load"], [LOAD, target, LOAD, target], rtol=1e-7)


def test_mass_is_kept_along_a_history():
    years = np.arange(1900, 2101, 5)
    time = {"start": 1900, "years": years.tolist(), "deposition": {"1900": 0.5, "1970": 10, "2020": 1}}
    found = compute({"time": time}, **SITE, Pb_reactive=5, Pb_deposition=15).iloc[0]
    added = 15 * (70 * 10.5 / 2 + 50 * 11 / 2 + 80) - 2 * 200
    leached = simpson([3 * found[f"Pb_dissolved_{year}"] for year in years], x=years)
    assert leached > 0.1 * added
    assert MASS * (found["Pb_reactive_2100"] - 5) == pytest.approx(added - leached, rel=1e-5)


@pytest.mark.parametrize("metal", ["Cd", "Pb", "Hg", "Cu", "Zn"])
@pytest.mark.parametrize(
    "methods", [{}, {"health_routes": "added", "receptors": ["drinking_water", "wheat", "ecotoxicity"]}]
)
def test_input_at_the_critical_load_leads_to_the_limit_and_never_past_it(metal, methods):
    site = {"ph_solution": 4, "organic_matter": 15, "clay": 2, "ecosystem": "mixed_forest", "bulk_density": 0.1}
    site |= {"precipitation": 2000, "temperature": 4}
    config = {"methods": methods, "run": {"metals": metal}}
    plain = compute(config, **site).iloc[0]
    limit = min(plain[f"{metal}_crit_dissolved"], {"Cd": 3, "Pb": 10}.get(metal, np.inf))
    today = {f"{metal}_dissolved": [limit / 5, limit * 5], f"{metal}_deposition": plain[f"{metal}_cl"]}
    found = compute(config | {"time": {"start": 2000, "years": 9999}}, **site, **today)
    assert found[f"{metal}_dissolved_9999"].tolist() == pytest.approx([limit] * 2, rel=1e-6)
    assert found[f"{metal}_outlook"].tolist() == [1, 4]


def test_the_stand_still_load_holds_the_soil_and_the_target_load_meets_its_year():
    time = {"time": {"start": 2020, "years": 2900, "target_year": 2900}}
    first = compute(time, **SITE, Pb_reactive=40, Pb_deposition=1).iloc[0]
    found = compute(time, **SITE, Pb_reactive=40, Pb_deposition=[first["Pb_standstill"], first["Pb_target_load"]])
    assert 0 < first["Pb_target_load"] < LOAD
    assert found["Pb_reactive_2900"][0] == pytest.approx(40)
    assert found.loc[1, ["Pb_dissolved_2900", "Pb_critical_time"]].tolist() == pytest.approx([8, 880], rel=1e-5)


def test_an_infeasible_target_is_negative_and_flagged():
    found = compute(**SITE, Pb_reactive=[10, 300])
    assert found["Pb_target_load"][0] == LOAD
    assert found["Pb_target_load"][1] < 0
    assert [Flag.target_infeasible in Flag(int(one)) for one in found["flags"]] == [False, True]


def test_by_a_chosen_function_a_soil_below_its_limit_whose_solution_is_above_is_flagged():
    """The reactive limit is 61 mg/kg, and the Freundlich function reaches the dissolved one far below that."""
    site = {name: value for name, value in SITE.items() if name != "Pb_crit_dissolved"}
    site |= {"doc": 10, "Pb_reactive": [1, 40, 90, None], "Pb_deposition": 1}
    assert not (compute(**site)["flags"] & Flag.soil_and_solution_disagree.value).any()
    found = compute({"methods": {"transfer": {"dissolved": "freundlich"}}}, **site)
    assert [Flag.soil_and_solution_disagree in Flag(int(one)) for one in found["flags"]] == [False, True, False, False]


def test_a_soil_without_leaching_and_an_emptied_pool():
    time = {"start": 2000, "years": [2100, 2200], "deposition": {"2100": 0, "2200": 1}}
    found = compute({"time": time}, **SITE | {"leaching": 0}, Pb_reactive=0.1, Pb_deposition=10).iloc[0]
    assert found["Pb_reactive_2100"] == 0
    assert found["Pb_reactive_2200"] == pytest.approx(80 * 8 / 2 / MASS)  # It stays empty until inputs pass uptake.
    level = 207_200 * K * (8 / 207.2) ** 0.68
    assert found["Pb_critical_time"] == pytest.approx(200 + (level - 320 / MASS) * MASS / 8)


def test_a_passing_peak_is_seen_between_the_years_given():
    time = {"start": 2000, "deposition": {"2000": 1, "4000": 0}}
    found = compute({"time": time}, **SITE, Pb_reactive=25, Pb_deposition=45).iloc[0]

    def rate(time, pool):
        return (45 * (1 - time / 2000) - 2 - 3 * dissolved(pool)) / MASS

    solved = solve_ivp(rate, (0, 2000), [25], events=lambda _, pool: dissolved(pool[0]) - 8, rtol=1e-10, atol=1e-12)
    assert len(solved.t_events[0]) == 2
    assert found["Pb_critical_time"] == pytest.approx(solved.t_events[0][0], rel=1e-4)


def test_a_history_from_the_steady_state_counts_from_now():
    time = {
        "start": 1900,
        "now": 2000,
        "initial": "steady_state",
        "years": 1900,
        "deposition": {"1900": 0.1, "1901": 1},
    }
    found = compute(LINEAR | {"time": time}, **SITE, Pb_deposition=50).iloc[0]
    assert found["Pb_reactive_1900"] == pytest.approx(steady(5))
    crossing = TURNOVER * np.log((steady(5) - steady(50)) / (LEVEL - steady(50)))
    assert found["Pb_critical_time"] == pytest.approx(crossing + 0.5 - 100, abs=0.01)


def test_a_history_from_a_table(tmp_path):
    (tmp_path / "history.csv").write_text("Year;Cd;Pb (%)\n1950;1;200\n1980;;450,5\n2000;1;100\n")
    site, time = (
        SITE | {"Pb_background": 8, "Pb_deposition": 9},
        {"start": 1950, "years": 2000, "initial": "background"},
    )
    typed = compute({"time": time | {"deposition": {"Pb": {"1950": 2, "1980": 4.505, "2000": 1}}}}, **site)
    read = compute({"time": time | {"series": {"path": tmp_path / "history.csv"}}}, **site)
    assert read["Pb_reactive_2000"][0] == pytest.approx(typed["Pb_reactive_2000"][0])


def test_a_missing_input_blanks_its_row_only():
    found = compute(
        {"time": {"start": 2000, "years": 2050}},
        **SITE | {"clay": [10, None, 10]},
        Pb_reactive=9,
        Pb_deposition=[50, 50, None],
    )
    assert found["Pb_target_load"].notna().tolist() == [True, False, True]
    for name in ("Pb_outlook", "Pb_reactive_2050"):
        assert found[name].notna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("time", "phrase"),
    [
        ({"years": 1990}, "1990 lies before start"),
        ({"target_year": 2000}, "Give a year after 2000"),
        ({"deposition": {"2030": "low"}}, 'no scenario "low"'),
        ({"deposition": {"30": 1}}, "not a year"),
        ({"deposition": {"2030": -1}}, "Give a factor"),
    ],
)
def test_a_faulty_timeline(time, phrase):
    with pytest.raises(critload.InputError, match=phrase):
        compute({"time": {"start": 2000} | time}, **SITE)


@given(
    pool=st.floats(0, 100),
    level=st.floats(0.01, 100),
    log_loss=st.floats(-6, 1),
    power=st.sampled_from([0.55, 0.8, 1, 1.35, 2.13]),
    gains=st.tuples(st.floats(0, 3), st.floats(0, 3)),
)
@example(pool=1e-38, level=1, log_loss=0, power=0.8, gains=(1, 0))
@example(pool=0, level=1, log_loss=1, power=0.55, gains=(0, 1e-4))
def test_any_soil_follows_a_stiff_solver(pool, level, log_loss, power, gains):
    leaching = Isotherm.power_law(np.array([10**log_loss]), power)
    arrays, is_above = np.array([[pool], [level], *np.transpose([gains])]), np.array([pool > level])

    def solved(first, last, years):
        def rate(time, pool):
            return first + (last - first) * time / years - 10**log_loss * np.maximum(pool, 0) ** power

        return solve_ivp(rate, (0, years), [pool], method="LSODA", rtol=1e-10, atol=1e-12).y[0, -1]

    after, _ = dynamics.follow(
        arrays[1],
        pool=arrays[0],
        gains=arrays[2:],
        years=80,
        leaching=leaching,
        watch=np.array([True]),
        is_above=is_above,
    )
    assert after[0] == pytest.approx(solved(*gains, 80), rel=1e-4, abs=1e-5)
    time = dynamics.time_to(arrays[1], pool=arrays[0], gain=arrays[2], leaching=leaching, is_above=is_above)[0]
    if 1e-6 < time < 1e9:
        assert solved(gains[0], gains[0], time) == pytest.approx(level, rel=1e-4)


def test_the_chain_follows_a_general_solver_and_the_background_stays():
    site = {"ph_solution": 5, "organic_matter": 3, "leaching": 0.4, "ecosystem": "heathland", "bulk_density": 1.2}
    config, added = {"run": {"metals": "Cu"}, "methods": {"receptors": "ecotoxicity"}}, np.geomspace(0.9, 8, 60)
    curve = compute(config, **site, Cu_reactive=added)
    limit, leached = curve["Cu_crit_reactive"][0], 4 * curve["Cu_dissolved"]
    solved = solve_ivp(
        lambda _, pool: (30 - np.interp(pool, added, leached)) / 1200,
        (0, 400),
        [1],
        events=lambda _, pool: pool[0] - limit,
        rtol=1e-8,
    )
    today = {"Cu_reactive": [1, 21], "Cu_background": [0, 20], "Cu_deposition": 30}
    found = compute(config | {"time": {"start": 2000, "years": 2400}}, **site, **today)
    assert found["Cu_reactive_2400"].tolist() == pytest.approx([solved.y[0, -1], solved.y[0, -1] + 20], rel=1e-3)
    assert found["Cu_critical_time"].tolist() == pytest.approx([solved.t_events[0][0]] * 2, rel=1e-3)


def test_a_safe_soil_has_its_critical_load_as_its_target():
    site = {"ph_solution": 5, "organic_matter": 3, "clay": 15, "ecosystem": "arable", "bulk_density": 1.3}
    found = compute(**site, leaching=0.3, Pb_total=25, Pb_deposition=8).iloc[0]
    assert found[["Pb_decision_name", "Pb_outlook_name"]].tolist() == ["safe", "stays_below"]
    assert found["Pb_target_load"] == found["Pb_cl"]
