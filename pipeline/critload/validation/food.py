"""Published values for the food chain and for fish."""

import numpy as np

from critload.model.equations import food_chain, waters
from critload.model.settings import Settings
from critload.validation.check import BERLIN, Check, Rows, model, paired

_SOILS = ("sand", "clay", "peat")
_PROPERTIES = {"organic_matter": [3, 3, 30], "clay": [3, 25, 15]}
_FARMED, _NATURAL = [5.5, 6.5, 6.0], [4.5, 6.0, 4.5]
# Kidney, liver, meat, and the lowest.
_TABLE_15 = {
    ("cattle", "food"): {"Cd": "5.8 16 262 5.8", "Pb": "101 214 1332 101", "Hg": "1.4 5.5 941 1.4"},
    ("cattle", "animal"): {"Cd": "29 44 105 29", "Pb": "604 857 - 604", "Hg": "380 219 - 28"},
    ("sheep", "food"): {"Cd": "1.25 0.70 45 1.25", "Hg": "0.28 2.3 138 0.28"},
    ("sheep", "animal"): {"Cd": "5 2.8 - 2.8", "Hg": "5.6 182 - 5.6"},
}
_TABLE_16 = {
    ("Cd", "cattle"): "8.8 65",
    ("Cd", "sheep"): "7.3 25",
    ("Pb", "cattle"): "155 1382",
    ("Hg", "cattle"): "2.6 68",
    ("Hg", "sheep"): "2.4 55",
}
_TABLE_19 = {
    ("godwit", "Cd"): "0.14 0.66 1.0 0.067 0.47 0.33",
    ("godwit", "Pb"): "123 534 1024 69 412 426",
    ("badger", "Cd"): "0.28 1.3 2.0 0.13 0.92 0.65",
    ("badger", "Pb"): "165 718 1378 92 554 573",
}


def _lettuce(settings: Settings) -> Rows:
    clay, om, ph = (axis.ravel() for axis in np.meshgrid([2, 20], [2, 5, 10], [5, 6, 7], indexing="ij"))
    found = model(settings, {"receptors": ("lettuce",)}, ecosystem="arable", ph_kcl=ph, organic_matter=om, clay=clay)
    items = (f"clay {one} %, OM {two} %, pH {three}" for one, two, three in zip(clay, om, ph, strict=True))
    printed = "0.61 1.4 3.3 0.88 2.1 4.8 1.2 2.7 6.4 1.9 4.4 10 2.8 6.5 15 3.7 8.6 20"
    yield from paired(items, printed, found["Cd_crit_total_lettuce"])


def _crops(settings: Settings) -> Rows:
    printed = {"wheat": "0.46 0.72 1.9", "maize": "2.6 7.6 5.3", "lettuce": "1.5 5.8 9.5", "grass": "9.3 37 14"}
    for crop, values in printed.items():
        ecosystem = "grassland" if crop == "grass" else "arable"
        found = model(settings, {"receptors": (crop,)}, ecosystem=ecosystem, ph_kcl=_FARMED, **_PROPERTIES)
        yield from paired((f"{crop} on {soil}" for soil in _SOILS), values, found[f"Cd_crit_total_{crop}"])


def _livestock(settings: Settings) -> Rows:
    for (animal, purpose), by_metal in _TABLE_15.items():
        for metal, printed in by_metal.items():
            intakes = food_chain.organ_intakes(animal, metal, purpose, settings.constants)
            ours = {organ: intakes.get(organ, np.nan) for organ in ("kidney", "liver", "meat")}
            ours["lowest"] = min(intakes.values())
            aim = "as food" if purpose == "food" else "for their health"
            yield from paired((f"{metal}, {animal} {aim}, {organ}" for organ in ours), printed, ours.values())


def _grazing(settings: Settings) -> Rows:
    choices = {"receptors": ("cattle", "sheep", "cattle_toxicity", "sheep_toxicity")}
    found = model(settings, choices, ecosystem="grassland", Cd_grass=0.13, Pb_grass=2.2, Hg_grass=0.017)
    for (metal, animal), printed in _TABLE_16.items():
        ours = (found[f"{metal}_crit_total_{animal}{end}"][0] for end in ("", "_toxicity"))
        yield from paired((f"{metal}, {animal} {aim}" for aim in ("as food", "for their health")), printed, ours)


def _badger_intake(settings: Settings) -> Rows:
    metals = ("Cd", "Pb")
    intakes = (food_chain.worm_eater_intake("badger", metal, settings.constants) for metal in metals)
    yield from paired(metals, "1.781 0.801", intakes)


def _worm_eaters(settings: Settings) -> Rows:
    soils = {name: values * 2 for name, values in _PROPERTIES.items()}
    choices = {"receptors": ("badger", "godwit"), "constants": settings.constants.override({"ecec.carbon": 0})}
    found = model(settings, choices, ecosystem="grassland", ph_kcl=_FARMED + _NATURAL, **soils)
    for (animal, metal), printed in _TABLE_19.items():
        items = (f"{animal}, {metal}, {use} {soil}" for use in ("farmed", "natural") for soil in _SOILS)
        yield from paired(items, printed, found[f"{metal}_crit_total_{animal}"])


def _vegetables(settings: Settings) -> Rows:
    pairs = [(name, metal) for metal in ("Cd", "Pb") for name in food_chain.VEGETABLES]
    ours = (food_chain.vegetable_deposition(*pair, settings.constants) for pair in pairs)
    yield from paired((f"{metal} on {name}" for name, metal in pairs), "75 25 110 60", ours)


def _mercury_factors(settings: Settings) -> Rows:
    names = {"humus": "humus", "runoff_fed": "pike, runoff-fed lakes", "rain_fed": "pike, rain-fed lakes"}
    ours = (waters.transfer_factor(name, settings.constants) for name in names)
    yield from paired((f"L/kg, {title}" for title in names.values()), "50000 250000 20000", ours)
    found = model(settings, {"receptors": ("fish_rain",)}, runoff_share=1, precipitation=1000)
    yield from paired(["critical ng/L in rain, humic lakes"], "2", found["Hg_crit_rain_fish"])
    lakes = np.array([0.2, 0.06, 0.02])
    share = waters.inflow_share(runoff=np.array(0.4), precipitation=np.array(1000), lake_share=lakes)
    yield from paired(
        (f"runoff's share, lake {100 * lake:g} % of the catchment" for lake in lakes), "0.6 0.85 0.95", share
    )


def _pike(settings: Settings) -> Rows:
    rain = np.array([20, 8, 4, 2])
    printed = {0: "0.4 0.16 0.08 0.04", 71: "3.7 1.5 0.74 0.37", 91: "4.6 1.8 0.92 0.46", 100: "5.0 2.0 1.00 0.50"}
    for percent, values in printed.items():
        factor = waters.fish_factor(runoff_share=np.array(percent / 100), constants=settings.constants)
        yield from paired(
            (f"{percent} % by runoff, {level} ng/L" for level in rain), values, factor * rain / waters.NG_PER_MG
        )


CHECKS = (
    Check(
        f"{BERLIN} 4.1, Table 12: soil Cd for lettuce, mg/kg",
        _lettuce,
        "It rises with clay more than twice as steeply as the relation of Table 11 allows, so it must rest on another "
        "one. We follow Tables 11 and 13.",
    ),
    Check(
        f"{BERLIN} 4.1, Table 13: soil Cd for crops, mg/kg",
        _crops,
        "Lettuce needs the exponent 0.85, not the printed 0.71. Grass does not follow from its printed relation, which "
        "we keep, though it is the less protective.",
    ),
    Check(
        f"{BERLIN} 4.1, Table 15: acceptable intakes of livestock, mg/day",
        _livestock,
        "For Cd in sheep as food it prints the kidney's intake as the lowest, but the liver's is lower. We use that.",
    ),
    Check(
        f"{BERLIN} 4.1, Table 16: soil limits for livestock, mg/kg",
        _grazing,
        "The contents of grass are not printed. Solved backwards they are Cd 0.13, Pb 2.2 and Hg 0.017 mg/kg, so three "
        "of these rows check nothing. For Cd in sheep as food, ours is for the liver and theirs for the kidney.",
    ),
    Check(
        f"{BERLIN} 4.1, Table 17: acceptable intakes of the badger, mg/day",
        _badger_intake,
        "The printed intake of Pb was worked out with the assimilation of Cd. Table 19 rests on ours.",
    ),
    Check(
        f"{BERLIN} 4.1, Table 19: soil limits for the godwit and the badger, mg/kg",
        _worm_eaters,
        "On a diet of worms alone, and without the -5.9 of Eq. 30 for the CEC, which its authors evidently dropped. "
        "Runs keep the equation, and so lie 3 to 18 % lower. "
        "The godwit's intakes are inferred from this table, so its rows check only how the "
        "limit varies with the soil. Table 22 repeats the godwit's natural soils as the badger's.",
    ),
    Check(
        f"{BERLIN} 4.1.6: deposition on vegetables, µg/m²/day",
        _vegetables,
        "The text rounds these. It takes 0.2 mg/kg of Cd from Table 9, which has 0.1.",
    ),
    Check(f"{BERLIN} 5.1, Table 1 and text: Hg from rain", _mercury_factors),
    Check(f"{BERLIN} 5.1, Table 2: Hg in pike at steady state, mg/kg", _pike),
)
