"""Organisms and plants in the soil."""

from contextlib import suppress

import numpy as np

from critload.model.cells import Absent, Cells
from critload.model.equations import limits, waters
from critload.model.equations.soil import exp10
from critload.model.flags import Flag
from critload.model.receptors.base import NOT_APPLICABLE, Results
from critload.model.receptors.own_limits import own_pool
from critload.model.settings import FLAT_LIMITS, Settings
from critload.model.speciation.dissolved import held_ph
from critload.model.tolerance import exceeds
from critload.model.transfer.fit import Fit, on_suspended_matter
from critload.model.transfer.pools import SOIL_POOLS
from critload.names import Array


def ecotoxicity(cells: Cells, metal: str) -> Results:
    own_limit = cells.inputs.get(f"{metal}_crit_dissolved")
    chosen = cells.settings.mercury_limits if metal == "Hg" else cells.settings.limits
    with suppress(Absent):
        if metal in cells.constants.children(f"free_ion.{chosen}") and cells.settings.wants(f"{metal}_crit_log_free"):
            yield (
                "crit_log_free",
                limits.critical_log_free(metal, ph=cells.ph, limits=chosen, constants=cells.constants),
            )
    with suppress(Absent):
        for pool, limit in _mercury_in_soil(cells) if metal == "Hg" else _soil_limits(cells, metal):
            yield f"crit_{pool}", limit
            if own_limit is None:
                is_exempt = metal == "Hg" and not cells.settings.flat_mercury
                yield pool, np.where(cells.is_too_mineral, NOT_APPLICABLE, limit) if is_exempt else limit

    dissolved = own_limit if own_limit is not None else _dissolved_limit(cells, metal)
    leaving = dissolved
    if own_limit is None and metal in cells.constants.children("free_from_reactive") and chosen != FLAT_LIMITS:
        leaving = _with_particles(cells, metal, dissolved)
    yield "crit_dissolved", leaving
    yield "dissolved", dissolved
    if metal == "Hg" and own_limit is None:
        yield "own_solution", np.where(cells.is_too_mineral, NOT_APPLICABLE, dissolved)
    # Particles carry metal off as more water would.
    water = cells.leaching_for(metal, for_load=True)
    yield "water", water if leaving is dissolved else water * leaving / dissolved


def has_limit(metal: str, settings: Settings) -> bool:
    """Tell whether the chosen set of limits has the metal."""
    chosen = settings.limits
    return bool(own_pool(metal, settings)) or metal in (
        "Hg",
        *settings.constants.children(chosen if chosen == FLAT_LIMITS else f"free_ion.{chosen}"),
    )


def _soil_limits(cells: Cells, metal: str) -> Results:
    constants = cells.constants
    if not has_limit(metal, cells.settings) or metal not in constants.children("reactive"):
        return
    if not cells.settings.wants("flags", f"{metal}_crit_reactive", f"{metal}_crit_total"):
        return
    if cells.settings.limits == FLAT_LIMITS:
        reactive = cells.full(constants[f"{FLAT_LIMITS}.{metal}.reactive"])
    else:
        soil = {"ph": cells.ph, "organic_matter": cells.organic_matter}
        reactive = limits.critical_reactive(metal, **soil, limits=cells.settings.limits, constants=constants)
        cells.flag(Flag[f"{metal}_outside_tests"], limits.outside_tests(metal, **soil, constants=constants))
    yield "reactive", reactive
    soil = {"organic_matter": cells.organic_matter, "clay": cells.clay}
    cells.flag(Flag.total_extrapolated, exceeds(reactive, constants[f"total.{metal}.calibrated_to"]))
    if cells.settings.wants(f"{metal}_crit_total") or any(f"{metal}_{pool}" in cells.inputs for pool in SOIL_POOLS):
        yield "total", Fit("de_vries_total", metal, constants).forward(reactive, soil)


def _dissolved_limit(cells: Cells, metal: str) -> Array:
    if metal == "Hg":
        return _mercury_dissolved(cells)
    if not has_limit(metal, cells.settings):
        raise Absent(f"{metal}_crit_dissolved, or a set of limits that has {metal},")
    if cells.settings.limits == FLAT_LIMITS:
        return cells.full(cells.constants[f"{FLAT_LIMITS}.{metal}.dissolved"])
    solutions = cells.solutions
    shift = cells.limit_error(metal, solutions.ph)
    limit = solutions.critical(metal, cells.settings.limits, interpolate=cells.settings.interpolate, shift=shift)
    cells.flag_speciation(limit, asked=np.True_)
    return limit


def _with_particles(cells: Cells, metal: str, dissolved: Array) -> Array:
    if "suspended_matter" not in cells.inputs:
        return dissolved
    ph, constants = held_ph(cells.ph, cells.constants), cells.constants
    log_free = limits.critical_log_free(metal, ph=ph, limits=cells.settings.limits, constants=constants)
    return dissolved + on_suspended_matter(
        metal,
        log_free=log_free if (shift := cells.limit_error(metal, ph)) is None else log_free + shift,
        suspended_matter=cells.inputs["suspended_matter"],
        soil={"ph": ph, "organic_matter": cells.organic_matter},
        constants=constants,
    )


def _mercury_in_soil(cells: Cells) -> Results:
    if cells.settings.flat_mercury:
        limit = cells.full(cells.constants["mercury.flat"])
    else:
        limit = limits.mercury_in_soil(
            organic_matter=cells.organic_matter, limits=cells.settings.mercury_limits, constants=cells.constants
        )
    yield "reactive", limit
    yield "total", limit


def _mercury_dissolved(cells: Cells) -> Array:
    """The limit always holds in the humus layer of forests. Elsewhere it holds unless the soil is too mineral."""
    chosen, doc = cells.settings.mercury_limits, cells.doc_for("Hg", for_load=True)
    limit = limits.mercury_dissolved(doc=doc, limits=chosen, constants=cells.constants)
    if (error := cells.limit_error("Hg", cells.full(0))) is not None:
        limit = limit * exp10(error)
    if chosen == "tipping_2010":
        return limit
    try:
        is_unknown = np.isnan(cells.organic_matter)
    except Absent:
        if "ecosystem" not in cells.inputs:
            raise
        is_unknown = np.ones(cells.size, dtype=bool)
    elsewhere = np.where(is_unknown, np.nan, np.where(cells.is_too_mineral, NOT_APPLICABLE, limit))
    return np.where(cells.is_forest, limit, elsewhere)


def invertebrates(cells: Cells, metal: str) -> Results:
    limit = cells.full(cells.constants[f"{FLAT_LIMITS}.{metal}.reactive"])
    yield "crit_reactive_invertebrates", limit
    yield "reactive", limit


def lead_by_ecec(cells: Cells, metal: str) -> Results:
    limit, held = limits.by_ecec(ecec=cells.ecec, nodes=cells.constants.group("soil_life.Pb"))
    cells.flag(Flag.ecec_held, held)
    yield "total", limit


def humus_rain(cells: Cells, metal: str) -> Results:
    limit = cells.constants[f"mercury.limit.{cells.settings.mercury_limits}"]
    rain = cells.full(waters.NG_PER_MG * limit / waters.transfer_factor("humus", cells.constants))
    yield "crit_rain_humus", rain
    yield "load", waters.wet_deposition(rain=rain, precipitation=cells.given("precipitation"))
