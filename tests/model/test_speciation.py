from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import critload
from critload.model.constants import default_constants
from critload.model.flags import Flag
from critload.model.speciation import newton
from critload.model.speciation.dissolved import Solutions
from critload.model.speciation.humic import HumicMatter
from critload.model.speciation.inorganic import Species
from critload.model.speciation.solver import solve

CONSTANTS = default_constants()
METALS = ("Cd", "Pb", "Cu", "Zn")
# Critical dissolved metal at pH 4 to 8 by DOC, from a separate calculation with the same constants.
SEPARATE = {
    ("Cd", 10): [2.91, 1.46, 1.73, 0.797, 0.399],
    ("Cd", 35): [3.55, 2.81, 3.82, 1.98, 0.793],
    ("Pb", 10): [8.71, 1.36, 1.82, 2.82, 3.08],
    ("Pb", 35): [17.3, 8.86, 5.35, 9.63, 9.20],
    ("Cu", 10): [10.1, 2.95, 6.64, 5.01, 2.02],
    ("Cu", 35): [36.4, 29.5, 22.1, 17.4, 7.04],
    ("Zn", 10): [92.6, 47.4, 39.5, 21.4, 29.1],
    ("Zn", 35): [112, 82.7, 71.9, 37.6, 33.9],
}


def limit(metal, ph, doc, organic_matter, constants=CONSTANTS, calcium=None, **options):
    ph, doc, organic_matter = (np.array(values, dtype=float) for values in np.broadcast_arrays(ph, doc, organic_matter))
    solutions = Solutions(ph=ph, doc=doc, organic_matter=organic_matter, calcium=calcium, constants=constants)
    return solutions.critical(metal, "de_vries_2007", **options)


def solve_one(metal, ph, doc, organic, concentration, calcium=None, constants=CONSTANTS, **options):
    arrays = {"ph": ph, "doc": doc, "organic": organic, "concentration": concentration, "calcium": calcium}
    given = {name: np.array([value]) for name, value in arrays.items() if value is not None}
    return solve(metal, **given, constants=constants, **options)


@pytest.mark.parametrize(("metal", "doc"), SEPARATE)
def test_agrees_with_a_separate_calculation(metal, doc):
    assert limit(metal, range(4, 9), doc, 5 if doc == 10 else 80) == pytest.approx(SEPARATE[metal, doc], rel=0.01)


@pytest.mark.parametrize(("metal", "published"), [("Cd", 1.6), ("Pb", 2.2), ("Cu", 5.2), ("Zn", 37)])
def test_medians_of_de_vries_table_11_within_a_factor_of_two(metal, published):
    ph, doc = np.tile(np.linspace(5, 7, 21), 4), np.repeat([10, 15, 20, 35], 21)
    assert 0.5 < np.median(limit(metal, ph, doc, np.where(doc == 35, 80, 5))) / published < 2


@pytest.mark.parametrize(("metal", "most"), [("Cd", 0.14), ("Pb", 0.22)])
def test_run_backwards_on_pampuras_solutions(metal, most):
    """The bounds are what the separate calculation reached."""
    table = pd.read_csv(files("critload.validation") / "data/pampura_2007_kola_solutions.csv")
    misses = (critload.compute(table)[f"{metal}_log_activity"] - table[f"{metal}_log_activity_observed"]).dropna()
    assert len(misses) > 60
    assert misses.abs().mean() < most


def test_without_organic_matter_it_is_inorganic_chemistry_by_hand():
    """Cd at pH 5.5 and 25 °C, where I is 1.2e-3, γ1 is 0.9625 and γ2 0.858: only CdCl⁺, CdSO₄ and CdHCO₃⁺ count."""
    state = solve_one("Cd", 5.5, 0.0, False, 1e-8, constants=CONSTANTS.override({"solution.temperature": 25}))
    bicarbonate = 15 * 3.6e-4 * 10 ** (-1.468 - 6.352 + 5.5)
    complexes = 10**1.98 * 3.33e-4 * 0.858 + 10**2.46 * 1.67e-4 * 0.858**2 + 10**1.501 * bicarbonate * 0.858 / 0.9625
    assert state.dissolved[0] / 1e-8 - 1 == pytest.approx(complexes, rel=0.01)


def test_fulvic_acid_titrates_like_its_eight_sites():
    """With no metal, and at I = 1 where attraction ends, pairs and triples must add up to nA and nA/2."""
    ph, none = np.linspace(2, 12, 11), np.zeros((4, 11))
    _, charge = HumicMatter("Cd", CONSTANTS).bind(
        protons=10**-ph, ions=none, hydroxides=none, charge=np.zeros(11), ionic_strength=np.ones(11)
    )
    sites = [(1.2e-3, pk) for pk in (1.55, 2.65, 3.75, 4.85)] + [
        (0.6e-3, pk) for pk in (6.95, 8.58333, 10.21667, 11.85)
    ]
    # A pair takes two sites and a triple three, so a share f of nA makes up 1.5 f nA of sites, as the singles do.
    assert charge == pytest.approx(-sum(amount / (1 + 10 ** (pk - ph)) for amount, pk in sites), rel=1e-4)


@given(
    metal=st.sampled_from(METALS),
    ph=st.floats(3, 8),
    doc=st.floats(0, 2000),
    organic=st.booleans(),
    log_free=st.floats(-14, -5),
    calcium=st.none() | st.floats(1e-6, 0.02),
)
def test_mass_and_charge_balance(metal, ph, doc, organic, log_free, calcium):
    state, species = solve_one(metal, ph, doc, organic, 10**log_free, calcium), Species(metal, CONSTANTS)
    share = state.layer_share[0]
    amounts = dict(zip(species.names, (1 - share) * state.bulk[:, 0] + share * state.layer[:, 0], strict=True))

    def total(part):
        return sum(amount for name, amount in amounts.items() if part in name.split("."))

    assert [total("Na"), total("Cl")] == pytest.approx([1e-3, 3.33e-4], rel=1e-8)
    assert total("NO3") - 3.33e-4 == pytest.approx(2 * (total("SO4") - 1.67e-4), abs=1e-12)
    assert total("M") + state.bound[0] == pytest.approx(state.dissolved[0], rel=1e-8, abs=0)
    assert state.ionic_strength[0] == pytest.approx(species.charge**2 @ state.bulk[:, 0] / 2, rel=1e-8)
    humic = 1.3e-3 * doc * state.humic_charge[0]
    assert share * species.charge @ state.layer[:, 0] == pytest.approx(-humic, rel=1e-8, abs=1e-15)
    net = species.charge @ list(amounts.values()) + humic
    if calcium is None:
        assert net == pytest.approx(0, abs=1e-11)
        assert min(state.calcium[0], total("NO3") - 3.33e-4) < 1e-15  # Only one side is added to.
    else:
        assert state.calcium[0] == pytest.approx(calcium, rel=1e-8)
        assert net < 1e-11
    back = solve_one(metal, ph, doc, organic, state.dissolved[0], calcium, is_total=True)
    assert back.log_activity[0] == pytest.approx(state.log_activity[0], abs=1e-6)


@pytest.mark.parametrize("metal", METALS)
@pytest.mark.parametrize("changes", [{}, {"aluminium.mineral": -1.6, "solution.co2_factor": 40, "solution.Na": 2e-4}])
def test_the_table_is_within_one_percent_of_a_direct_solve(metal, changes):
    """Half of the points crowd pH 4.6 to 6.2, where Al changes its law and Ca sets in."""
    random, constants = np.random.default_rng(7), CONSTANTS.override(changes)
    ph = np.concatenate([random.uniform(2.8, 8.2, 600), random.uniform(4.6, 6.2, 600)])
    soils = ph, 10 ** random.uniform(-0.5, 3, 1200), random.choice([5, 20, 20.01, 80], 1200)
    calcium = np.where(random.random(1200) < 0.2, 10 ** random.uniform(-5, -2, 1200), np.nan)
    direct = limit(metal, *soils, constants, calcium=calcium)
    interpolated = limit(metal, *soils, constants, calcium=calcium, interpolate=True)
    assert np.abs(interpolated / direct - 1).max() < 0.01
    assert np.mean(interpolated != direct) > 0.5


def test_failing_to_converge_is_a_flag_and_never_a_number(monkeypatch):
    monkeypatch.setattr(newton, "ATTEMPTS", ((1.5, 1.0, 2),))
    table = pd.DataFrame(
        {"ph_h2o": [6], "organic_matter": 5, "ecosystem": "arable", "leaching": 0.3, "Pb_deposition": 9}
    )
    for speciation in ("direct", "table"):
        row = critload.compute(
            table, {"methods": {"speciation": speciation}, "constants": {"solution.Na": 1.01e-3}}
        ).iloc[0]
        assert row[["Pb_crit_dissolved", "Pb_cl", "Pb_exceedance"]].isna().all()
        assert row["flags"] & Flag.not_converged.value
        assert "converge" in row["problem"]
