"""Soil limits that protect crops, and the people and animals that eat from the soil.

They are in mg/kg of total metal, background included. Equations are those of Schütze et al. (2003), section 4.1.
"""

import math
from collections.abc import Mapping

import numpy as np

from critload.model.constants import Constants
from critload.model.equations.soil import exp10, log_content
from critload.names import Array

G_PER_HA_YR_PER_UG_PER_M2_DAY = 365.25 / 100
DAYS_PER_WEEK = 7
VEGETABLES = ("endive", "lettuce")


def _log_crop_factor(
    crop: str, metal: str, ph_kcl: Array, contents: Mapping[str, Array], constants: Constants
) -> Array:
    k = constants.group(f"{crop}.{metal}")
    factor: Array = k["intercept"] + k["ph"] * ph_kcl
    return factor + sum(k[name] * log_content(contents[name], constants) for name in ("om", "clay") if name in k)


def food_standard(metal: str, intake: float, constants: Constants) -> float:
    """Return the mg/kg, as eaten, of Cd in grain or Hg in fish at an acceptable `intake` in µg/day. Table 8."""
    k = constants.group(f"diet.{metal}")
    return k["share"] * DAYS_PER_WEEK * intake / (k["eaten"] * k["absorbed"])


def crop_limit(
    crop: str, metal: str, *, in_crop: float, ph_kcl: Array, contents: Mapping[str, Array], constants: Constants
) -> Array:
    """Return the limit at which a crop holds `in_crop` mg/kg. Eq. 11 and 12.

    `contents` holds "om" and "clay" in %, as far as the crop's relation has them.
    """
    k = constants.group(f"{crop}.{metal}")
    log_factor = _log_crop_factor(crop, metal, ph_kcl, contents, constants)
    return exp10((math.log10(in_crop) - log_factor) / k["soil"])


def vegetable_deposition(vegetable: str, metal: str, constants: Constants) -> float:
    """Return the deposition (µg/m2/day) that brings a leafy vegetable to its standard. Section 4.1.6."""
    k = constants.group(f"vegetables.{metal}")
    return k[f"{vegetable}.intercept"] + k[f"{vegetable}.slope"] * k["limit"]


def organ_intakes(animal: str, metal: str, purpose: str, constants: Constants) -> dict[str, float]:
    """Return the intake (mg/day) that brings each organ to its limit as "food", or for the "animal". Eq. 17."""
    k, feed = constants.group(f"{animal}.{metal}"), constants[f"{animal}.grass"] + constants[f"{animal}.soil"]
    organs = [organ for organ in constants.children(f"{animal}.{metal}") if f"{organ}.{purpose}" in k]
    intakes = {organ: k[f"{organ}.{purpose}"] * feed / k[f"{organ}.factor"] for organ in organs}
    return intakes | ({"whole": k[f"{purpose}_intake"]} if f"{purpose}_intake" in k else {})


def grazing_limit(animal: str, *, intake: float, grass: Array, constants: Constants) -> Array:
    """Return the limit for an animal whose grass holds `grass` mg/kg. It is 0 where that alone is too much. Eq. 15."""
    total: Array = np.maximum(0, intake - constants[f"{animal}.grass"] * grass) / constants[f"{animal}.soil"]
    return total


def grazing_limit_by_uptake(
    animal: str, metal: str, *, intake: float, ph_kcl: Array, organic_matter: Array, constants: Constants
) -> Array:
    """Return the limit for an animal whose grass takes the metal up from the soil. Eq. 14."""
    from scipy.optimize import elementwise

    eaten, power = constants[f"{animal}.soil"], constants[f"grass.{metal}.soil"]
    by_grass = constants[f"{animal}.grass"] * 10 ** _log_crop_factor(
        "grass", metal, ph_kcl, {"om": organic_matter}, constants
    )

    def surplus(total: Array, by_grass: Array) -> Array:
        found: Array = by_grass * total**power + eaten * total - intake
        return found

    total: Array = elementwise.find_root(surplus, (0, intake / eaten), args=(by_grass,)).x
    return np.where(np.isnan(by_grass), np.nan, total)


def worm_eater_intake(animal: str, metal: str, constants: Constants) -> float:
    """Return the intake (mg/day) that fills the kidney to its limit within the animal's fertile years. Eq. 25."""
    k = constants.group(animal)
    if f"{metal}.intake" in k:
        return k[f"{metal}.intake"]
    return k[f"{metal}.kidney_limit"] * k["kidney_mass"] / (k[f"{metal}.assimilated"] * k["days"] * k["years"])


def worm_eater_limit(animal: str, metal: str, *, ph: Array, cec: Array, constants: Constants) -> Array:
    """Return the limit for an animal that lives on worms alone. `cec` is in cmolc/kg.

    Eq. 20 to 23. The exponent of Eq. 23 belongs to the whole quotient, as in Eq. 28.
    """
    k = constants.group(f"worms.{metal}")
    in_worms = worm_eater_intake(animal, metal, constants) / (
        constants[f"{animal}.worms"] * constants["worms.dry_share"]
    )
    log_factor = k["intercept"] + k["cec"] * log_content(cec, constants) + k["ph"] * ph
    return exp10((math.log10(in_worms) - log_factor) / k["soil"])


def wildlife_limit(animals: str, *, ecec: Array, constants: Constants) -> Array:
    """Return the limit of Pb for "mammals" or "birds" that live on worms. Oorts et al. (2021), Table 4."""
    k = constants.group("wildlife")
    accumulation: Array = 10 ** (k["intercept"] + k["ecec"] * log_content(ecec, constants))
    return k[animals] / (constants["worms.dry_share"] * accumulation)
