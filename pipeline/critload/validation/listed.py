"""Published tables of limits, as a run gives them back."""

from collections.abc import Callable, Mapping
from typing import Any

from critload.model.equations import food_chain
from critload.model.settings import Settings
from critload.validation.check import BERLIN, Check, Rows, model, paired

_PERCENTS = [(f"HC{percent}", {"affected_percent": percent}) for percent in (5, 20, 50)]
_RANGE = [(end, {"limit_range": end}) for end in ("central", "low", "high")]
_ONCE: list[tuple[str, dict[str, Any]]] = [("", {})]
_MINERAL: dict[str, Any] = {"organic_matter": 5}
_HUMUS: dict[str, Any] = {"organic_matter": 100}
_AS_PRINTED = "These check only the transcription, and the way from a constant to its result."

Variants = list[tuple[str, dict[str, Any]]]


def _limits(
    receptor: str, pool: str, printed: Mapping[str, str], variants: Variants = _ONCE, case: str = "", **inputs: Any
) -> Callable[[Settings], Rows]:
    """Each metal has a printed value for each of the `variants` of the settings."""

    def rows(settings: Settings) -> Rows:
        for metal, values in printed.items():
            result = f"{metal}_crit_{pool}{receptor}"
            choices = {"metals": (metal,), "receptors": (receptor,), "wanted": frozenset([result])}
            ours = (model(settings, choices | more, **({"runoff": 1} | inputs))[result][0] for _, more in variants)
            items = (", ".join(filter(None, (receptor, metal, case, name))) for name, _ in variants)
            yield from paired(items, values, ours)

    return rows


def _joined(*parts: Callable[[Settings], Rows]) -> Callable[[Settings], Rows]:
    return lambda settings: (row for part in parts for row in part(settings))


def _by_metal(values: str) -> dict[str, str]:
    return dict(zip(("Ni", "Cu", "Zn", "Cd", "Hg", "Pb"), values.split(), strict=True))


def _uk_functions(settings: Settings) -> Rows:
    found = model(settings, {"metals": ("Cd", "Pb"), "limits": "uk_2003"}, ph_solution=[4, 5])
    for metal, printed in (("Cd", "0.76 -3.87"), ("Pb", "0.66 -5.47")):
        low, high = found[f"{metal}_crit_log_free"]
        ours = low - high, low + 4 * (low - high)
        yield from paired((f"{metal}, slope on log H", f"{metal}, intercept"), printed, ours)


def _food_standards(settings: Settings) -> Rows:
    for metal, food, intakes, printed in (
        ("Cd", "grain", (40, 28, 15, 9), "0.33 0.23 0.12 0.08"),
        ("Hg", "fish", (40, 26, 19, 15), "0.70 0.46 0.34 0.26"),
    ):
        ours = (food_chain.food_standard(metal, intake, settings.constants) for intake in intakes)
        yield from paired((f"{metal} in {food}, {intake} µg/day" for intake in intakes), printed, ours)


def _mercury_in_air(settings: Settings) -> Rows:
    lands = ("arable", "grassland")
    yield from paired(lands, "10 12", (model(settings, {}, ecosystem=one, Hg_air=1)["Hg_crit_air"][0] for one in lands))


def _before_steady_state(settings: Settings) -> Rows:
    choices, shares = {"metals": ("Hg",), "receptors": ("humus_rain", "fish_rain")}, [0, 0.71, 0.91, 1]
    found = model(settings, choices, ecosystem="mixed_forest", Hg_rain=20, runoff_share=shares)
    ours = found["Hg_in_humus"][0], found["Hg_in_humus_steady"][0]
    yield from paired(("humus, recent", "humus, at steady state"), "0.4 1.0", ours)
    items = (f"pike, recent, {100 * share:g} % by runoff at steady state" for share in shares)
    yield from paired(items, "0.4 0.6 0.8 1.0", found["Hg_in_fish"])


def _brackish_fish(settings: Settings) -> Rows:
    """With 1 m of runoff, the load in g/km2/yr is the limit in the water."""
    species, choices = ("pike", "flounder", "cod", "herring", "roach", "salmon"), {"receptors": ("fish_balance",)}
    runs = (model(settings, choices | {"fish": one, "fish_water": "brackish"}, runoff=1) for one in species)
    ours = (settings.constants["fish.limit"] / (100 * found["Hg_cl_fish_balance"][0]) for found in runs)
    yield from paired(species, "0.4 0.3 0.15 0.1 0.08 0.02", ours)


_IN_HUMUS = {"Cd": "0.3 7.3 118", "Pb": "135 385 976", "Cu": "31 132 477", "Zn": "50 243 986"}
_IN_MINERAL = {"Cd": "0.5 4.5 32", "Pb": "32 164 690", "Cu": "5.8 38 198", "Zn": "19 100 449"}
_TABLE_21 = (
    ("recommended_soil", "reactive_", {"Cd": "0.9 0.7 1.1", "Pb": "30 25 35", "Hg": "0.1 0.03 0.3"}),
    ("recommended_solution", "dissolved_", {"Cd": "0.6 0.3 0.8", "Pb": "8 2 15", "Hg": "0.2 0.08 0.3"}),
    ("recommended_water", "", {"Cd": "0.3 0.15 0.6", "Pb": "11 5 18", "Hg": "0.23 0.09 0.49"}),
    ("methylmercury_in_water", "", {"Hg": "0.011 0.001 0.042"}),
)
_PLANTS = {"Cd": "2.6 0.5 -", "Pb": "1.4 0.09 7.0", "Cu": "4.0 0.3 20", "Zn": "15 0.3 90", "Hg": "0.08 0.01 0.27"}
_TEXTURES = (("clay", 30, "1.5", "100"), ("loam", 20, "1", "70"), ("sand", 5, "0.4", "40"))
_SPECIES = ((8, "240 125 379"), (16, "466 241 741"), (30, "718 345 1204"))

CHECKS = (
    Check(
        "de Vries et al. (2007), Table 9: log-logistic limits for microbes (mg/kg)",
        _joined(
            _limits("microbes", "reactive_", _IN_HUMUS, _PERCENTS, "organic layer", **_HUMUS),
            _limits("microbes", "reactive_", _IN_MINERAL, _PERCENTS, "mineral soil", **_MINERAL),
        ),
        "From the printed μ and β. The table prints β negative.",
    ),
    Check(
        f"{BERLIN} 4.1, Table 7: log-logistic limits for surface water (mg/m³)",
        _limits("species_in_water", "", {"Cd": "0.36 2.7 16", "Pb": "11 46 158", "Hg": "0.23 1.3 6.3"}, _PERCENTS),
    ),
    Check(f"{BERLIN} 4.1, Table 8: food standards from an acceptable intake, mg/kg", _food_standards),
    Check(f"{BERLIN} 5.1, Table 2: Hg before steady state, mg/kg", _before_steady_state),
    Check(
        "Tipping et al. (2010), Table 3: limits per kg of soil and of organic matter, mg/kg",
        _joined(
            _limits("added_per_soil", "reactive_", _by_metal("9.4 10.0 17.9 3.5 0.13 52.8")),
            _limits("added_per_organic_matter", "reactive_", _by_metal("481 227 253 54 3.3 984"), **_HUMUS),
        ),
        _AS_PRINTED,
    ),
    Check(
        f"{BERLIN} 4.1, Table 21: the recommended limits, mg/kg and mg/m³",
        _joined(
            *(_limits(*row, _RANGE, methylmercury_share=1, **_MINERAL) for row in _TABLE_21),
            _limits("recommended_soil", "reactive_", {"Pb": "130"}, case="humus", **_HUMUS),
        ),
        _AS_PRINTED,
    ),
    Check(
        f"{BERLIN} 4.1, Tables 20 and 23: predators, and German precautionary values, mg/kg",
        _joined(
            _limits("birds_of_prey", "total_", {"Cd": "0.08"}),
            _limits("beasts_of_prey", "total_", {"Cd": "1.5"}),
            *(
                _limits("german_precaution", "total_", {"Cd": cd, "Pb": pb}, case=name, clay=clay, **_MINERAL)
                for name, clay, cd, pb in _TEXTURES
            ),
        ),
        _AS_PRINTED,
    ),
    Check(f"{BERLIN} 4.1, Eq. 33 and 34: the UK's limit functions", _uk_functions, _AS_PRINTED),
    Check(f"{BERLIN} 4.1.6: the critical level of Hg in the air, ng/m³", _mercury_in_air, _AS_PRINTED),
    Check(f"{BERLIN} 5.2, Table 4: Hg in the fish of brackish water, mg/kg per µg/m³", _brackish_fish, _AS_PRINTED),
    Check(
        f"{BERLIN} 6.2: 5 % less decay in humus, mg/kg",
        _limits("humus_respiration", "total_", {"Pb": "50 - 145", "Hg": "0.9 - 1.7"}, _RANGE, **_HUMUS),
        _AS_PRINTED,
    ),
    Check(
        f"de Vries et al. (2007), Table 11, and {BERLIN} 4.1.3.3: plants in solution, mg/m³",
        _joined(
            _limits("plants", "dissolved_", _PLANTS, _RANGE),
            _limits("tree_roots", "dissolved_", {"Hg": "0.08 - 0.3"}, _RANGE, ecosystem="mixed_forest"),
        ),
        _AS_PRINTED,
    ),
    Check(
        "Oorts et al. (2021), Table 5: generic and species-mean limits of Pb, mg/kg",
        _joined(
            _limits("soil_life_generic", "total_", {"Pb": "212 152 282"}, _RANGE),
            _limits("soil_species_generic", "total_", {"Pb": "402 246 576"}, _RANGE),
            *(_limits("soil_species", "total_", {"Pb": one}, _RANGE, f"eCEC {at}", ecec=at) for at, one in _SPECIES),
        ),
        _AS_PRINTED,
    ),
)
