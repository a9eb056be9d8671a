"""Drinking water, crops, livestock and wildlife."""

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import food_chain, soil
from critload.model.flags import Flag
from critload.model.receptors.base import Results
from critload.model.transfer.fit import PROPERTIES
from critload.names import Array


def drinking_water(cells: Cells, metal: str) -> Results:
    yield "dissolved", cells.full(cells.constants[f"drinking_water.{metal}"])


def _crop_limit(name: str, cells: Cells, metal: str, in_crop: float) -> Array:
    k = cells.constants.group(f"{name}.{metal}")
    contents = {key: getattr(cells, name) for key, name in PROPERTIES.items() if key in k and key != "ph"}
    return food_chain.crop_limit(
        name, metal, in_crop=in_crop, ph_kcl=cells.ph_kcl, contents=contents, constants=cells.constants
    )


def crop(name: str, cells: Cells, metal: str) -> Results:
    yield "total", _crop_limit(name, cells, metal, cells.constants[f"{name}.{metal}.limit"])


def crop_health(name: str, cells: Cells, metal: str) -> Results:
    """The most sensitive crop decides on arable land, and grass elsewhere. The relations were fitted on less metal."""
    found = {one: _crop_limit(one, cells, metal, own) for one, own in cells.constants.group(f"{name}.{metal}").items()}
    grass = found.pop("grass")
    limit = np.where(cells.is_ecosystem("arable"), np.min(list(found.values()), axis=0), grass)
    cells.flag(Flag.transfer_extrapolated, np.isfinite(limit))
    yield "total", limit


def vegetables(cells: Cells, metal: str) -> Results:
    lowest = min(food_chain.vegetable_deposition(name, metal, cells.constants) for name in food_chain.VEGETABLES)
    yield "load", cells.full(food_chain.G_PER_HA_YR_PER_UG_PER_M2_DAY * lowest)


def livestock(animal: str, purpose: str, cells: Cells, metal: str) -> Results:
    constants = cells.constants
    intake = min(food_chain.organ_intakes(animal, metal, purpose, constants).values())
    if f"{metal}_grass" in cells.inputs or metal not in constants.children("grass"):
        limit = food_chain.grazing_limit(
            animal, intake=intake, grass=cells.given(f"{metal}_grass"), constants=constants
        )
    else:
        limit = food_chain.grazing_limit_by_uptake(
            animal, metal, intake=intake, ph_kcl=cells.ph_kcl, organic_matter=cells.organic_matter, constants=constants
        )
    yield "total", limit


def worm_eater(animal: str, cells: Cells, metal: str) -> Results:
    """The paper does not say which pH it means, but its examples are soils that it gave by pH(KCl) before."""
    ph = cells.ph
    if "ph_kcl" in cells.inputs:
        ph = np.where(np.isnan(cells.inputs["ph_kcl"]), ph, cells.inputs["ph_kcl"])
    cec = cells.inputs.get("ecec")
    if cec is None:
        cec = soil.effective_cec(ph=ph, organic_matter=cells.organic_matter, clay=cells.clay, constants=cells.constants)
    yield "total", food_chain.worm_eater_limit(animal, metal, ph=ph, cec=cec, constants=cells.constants)


def wildlife(animals: str, cells: Cells, metal: str) -> Results:
    yield "total", food_chain.wildlife_limit(animals, ecec=cells.ecec_for_limit, constants=cells.constants)
