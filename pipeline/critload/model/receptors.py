"""What is to be protected. A new receptor is one function and one entry in `RECEPTORS`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from critload.model import limits, transfer
from critload.model.cells import Absent, Cells
from critload.model.flags import Flag
from critload.model.speciation.dissolved import critical_dissolved, held_ph
from critload.names import ECOSYSTEMS, METALS, Array

# The load of a receptor that a cell does not have. Unlike a missing load, it leaves the lowest load to the others.
NOT_APPLICABLE = np.inf
FORESTS = tuple(name for name in ECOSYSTEMS if name.endswith("_forest"))

Results = Iterator[tuple[str, Array]]


@dataclass(frozen=True)
class Receptor:
    """`compute` yields its limits under their result names, less the metal, and last its load as "load".

    An `optional` receptor whose inputs are absent is passed over. Any other takes its group's load with it.
    """

    group: str
    metals: tuple[str, ...]
    compute: Callable[[Cells, str], Results]
    optional: bool = False


def _ecotoxicity(cells: Cells, metal: str) -> Results:
    with suppress(Absent):
        if metal in cells.constants.children(f"free_ion.{cells.settings.limits}"):
            yield "crit_log_free", _log_free(cells, metal, cells.ph)
    with suppress(Absent):
        yield from _mercury_in_soil(cells) if metal == "Hg" else _soil_limits(cells, metal)
    limit = cells.inputs.get(f"{metal}_crit_dissolved")
    if limit is None:
        limit = _mercury_dissolved(cells) if metal == "Hg" else _speciated_limit(cells, metal)
    yield "crit_dissolved", limit
    water = cells.leaching
    if metal == "Hg" and "ecosystem" in cells.inputs:
        water = np.where(cells.is_ecosystem(*FORESTS), cells.water_flux(humus=True), water)
    applies = limit != NOT_APPLICABLE
    yield "load", np.where(applies, cells.load(metal, np.where(applies, limit, 0), water), NOT_APPLICABLE)


def _log_free(cells: Cells, metal: str, ph: Array) -> Array:
    return limits.critical_log_free(metal, ph=ph, limits=cells.settings.limits, constants=cells.constants)


def _soil_limits(cells: Cells, metal: str) -> Results:
    om, constants = cells.organic_matter, cells.constants
    reactive = limits.critical_reactive(metal, ph=cells.ph, organic_matter=om, constants=constants)
    outside = limits.outside_tests(metal, ph=cells.ph, organic_matter=om, constants=constants)
    cells.flag(Flag[f"{metal}_outside_tests"], outside)
    yield "crit_reactive", reactive
    total = limits.total_from_reactive(
        metal, reactive=reactive, organic_matter=om, clay=cells.clay, constants=constants
    )
    cells.flag(Flag.total_extrapolated, reactive > constants[f"total.{metal}.calibrated_to"])
    yield "crit_total", total


def _speciated_limit(cells: Cells, metal: str) -> Array:
    ph, om, constants = held_ph(cells.ph, cells.constants), cells.organic_matter, cells.constants
    limit = critical_dissolved(
        metal,
        ph=ph,
        doc=cells.doc,
        organic_matter=om,
        calcium=cells.inputs.get("calcium"),
        limits=cells.settings.limits,
        constants=constants,
        interpolate=cells.settings.interpolate,
    )
    cells.flag(Flag.ph_held, np.abs(ph - cells.ph) > 0)
    cells.flag(Flag.not_converged, np.isnan(limit) & np.isfinite(ph + cells.doc + om))
    if "suspended_matter" in cells.inputs:
        limit += transfer.on_suspended_matter(
            metal,
            log_free=_log_free(cells, metal, ph),
            suspended_matter=cells.inputs["suspended_matter"],
            ph=ph,
            organic_matter=om,
            constants=constants,
        )
    return limit


def _mercury_in_soil(cells: Cells) -> Results:
    if cells.settings.flat_mercury:
        limit = cells.full(cells.constants["mercury.flat"])
    else:
        limit = limits.mercury_in_soil(
            organic_matter=cells.organic_matter, limits=cells.settings.limits, constants=cells.constants
        )
    yield "crit_reactive", limit
    yield "crit_total", limit


def _mercury_dissolved(cells: Cells) -> Array:
    """The limit holds in the humus layer of forests, and elsewhere only in soils rich in organic matter."""
    constants = cells.constants
    forest = cells.is_ecosystem(*FORESTS) if "ecosystem" in cells.inputs else np.zeros(cells.size, dtype=bool)
    try:
        om = cells.organic_matter
    except Absent:
        if "ecosystem" not in cells.inputs:
            raise
        om = cells.full(np.nan)
    doc = np.where(forest, constants["humus.doc"], cells.doc)
    limit = limits.mercury_dissolved(doc=doc, limits=cells.settings.limits, constants=constants)
    elsewhere = np.where(np.isnan(om), np.nan, NOT_APPLICABLE)
    return np.where(forest | (om > constants["mercury.organic_above"]), limit, elsewhere)


def _drinking_water(cells: Cells, metal: str) -> Results:
    yield "load", cells.load(metal, cells.full(cells.constants[f"drinking_water.{metal}"]), cells.leaching)


def _wheat(cells: Cells, metal: str) -> Results:
    arable, om, constants = cells.is_ecosystem("arable"), cells.organic_matter, cells.constants
    total = limits.crop_limit("wheat", metal, ph_kcl=cells.ph_kcl, organic_matter=om, constants=constants)
    yield "crit_total_wheat", np.where(arable, total, NOT_APPLICABLE)
    reactive = transfer.reactive_from_total(metal, total=total, organic_matter=om, clay=cells.clay, constants=constants)
    limit = transfer.dissolved_from_reactive(
        metal, reactive=reactive, ph=cells.ph, organic_matter=om, clay=cells.clay, constants=constants
    )
    yield "load", np.where(arable, cells.load(metal, limit, cells.leaching), NOT_APPLICABLE)


# A receptor's position, from 1, is its code in stored rasters: append, never reorder.
RECEPTORS = {
    "ecotoxicity": Receptor("ecosystem", METALS, _ecotoxicity),
    "drinking_water": Receptor("health", ("Cd", "Pb", "Hg", "Cu"), _drinking_water),
    "wheat": Receptor("health", ("Cd",), _wheat, optional=True),
}
RECEPTOR_NAMES = ("none", *RECEPTORS)
