"""The speciation of the whole soil. tests/validation holds it against WHAM."""

import numpy as np
import pandas as pd
import pytest

import critload
from critload import derive
from critload.model.constants import default_constants
from critload.model.speciation.humic import HumicMatter
from critload.model.speciation.inorganic import Species
from critload.model.speciation.solver import solve
from critload.model.speciation.suspension import Suspensions
from critload.validation.derivations import mercury_endpoints

CONSTANTS = default_constants()
FREE_ION = {"run": {"metals": ["Hg"]}, "methods": {"mercury_soil_limit": "free_ion"}}
SITES = pd.DataFrame({"ph_solution": [4, 7], "organic_matter": [60, 2], "ecosystem": "grassland", "leaching": 0.3})


def test_humic_acid_titrates_like_its_eight_sites():
    ph, none = np.linspace(2, 12, 11), np.zeros((4, 11))
    _, charge = HumicMatter("Hg", CONSTANTS, "humic").bind(
        protons=10**-ph, ions=none, hydroxides=none, charge=np.zeros(11), ionic_strength=np.ones(11)
    )
    sites = [(8.25e-4, pk) for pk in (3.05, 3.75, 4.45, 5.15)] + [(4.125e-4, pk) for pk in (7.0, 8.2, 9.4, 10.6)]
    assert charge == pytest.approx(-sum(amount / (1 + 10 ** (pk - ph)) for amount, pk in sites), rel=1e-4)


def test_the_chlorides_of_mercury_follow_mass_action():
    """By hand, at 25 °C and I = 1.2e-3, where γ1 is 0.9625 and γ2 0.858."""
    constants, one = CONSTANTS.override({"solution.temperature": 25}), np.ones(1)
    state = solve("Hg", ph=5.5 * one, doc=0 * one, organic=one < 0, concentration=1e-20 * one, constants=constants)
    found = dict(zip(Species("Hg", constants).names, state.bulk[:, 0] / 1e-20, strict=True))
    assert found["M.Cl"] == pytest.approx(10**7.21 * 0.858 * 3.33e-4, rel=0.01)
    assert found["M.Cl_2"] == pytest.approx(10**13.98 * 0.858 * (0.9625 * 3.33e-4) ** 2, rel=0.01)


def test_every_soil_converges_and_comes_back_to_the_limit():
    rng = np.random.default_rng(1)
    soils = Suspensions(rng.uniform(2, 11, 200), 10 ** rng.uniform(-1, 2, 200), CONSTANTS)
    limit = soils.critical("Hg", "tipping_2010")
    assert soils.log_free("Hg", limit) == pytest.approx(-2.15 * soils.ph - 17.10, abs=1e-6)
    assert (soils.log_free("Hg", 30 * limit) > soils.log_free("Hg", 0.01 * limit)).all()


def test_the_tables_are_near_a_direct_solve():
    rng = np.random.default_rng(2)
    ph, om, mercury = rng.uniform(3, 8.5, 60), 10 ** rng.uniform(0, 2, 60), 10 ** rng.uniform(-2, 1, 60)
    direct, table = (Suspensions(ph, om, CONSTANTS, interpolate) for interpolate in (False, True))
    assert table.log_free("Hg", mercury) == pytest.approx(direct.log_free("Hg", mercury), abs=0.05)
    for shift in (None, rng.normal(0, 1, 60)):
        expected = direct.critical("Hg", "tipping_2010", shift)
        assert table.critical("Hg", "tipping_2010", shift) == pytest.approx(expected, rel=0.01)


def test_the_load_follows_the_limit_and_holds_in_mineral_soil():
    found = critload.compute(SITES, FREE_ION)
    per_organic_matter = 100 * found.Hg_crit_total / SITES.organic_matter
    assert found.Hg_cl_ecosystem.tolist() == pytest.approx(list(0.15 + 3 * per_organic_matter * 2 * 15 / 1000))


def test_a_soil_without_mercury_has_no_free_ion_and_no_flag():
    found = critload.compute(SITES.assign(Hg_total=[0, 0.1]), FREE_ION)
    assert found.Hg_log_activity.isna().tolist() == [True, False]
    assert "not_converged" not in found.flag_names[0]


def test_a_function_from_added_mercury_gives_limits_in_the_soil(tmp_path):
    """Ours and WHAM's free ions differ by under 1, and that error cancels on the way back to the soil."""
    table, options = mercury_endpoints().query("legible == 'yes'"), {"metal": "Hg", "draws": 300}
    ours = derive.limit_function(table, column="added_hg", endpoints="added", out=tmp_path / "hg.toml", **options)
    theirs = derive.limit_function(table, column="log_free_hg", **options)
    assert ours["gamma"] + 6 * ours["alpha"] == pytest.approx(theirs["gamma"] + 6 * theirs["alpha"], abs=1)
    config = FREE_ION | {"methods": FREE_ION["methods"] | {"derived": [str(tmp_path / "hg.toml")]}}
    limits = critload.compute(SITES, config)
    found = critload.compute(SITES.assign(Hg_total=limits.Hg_crit_total), config)
    assert found.Hg_log_activity.tolist() == pytest.approx(list(ours["alpha"] * SITES.ph_solution + ours["gamma"]))
