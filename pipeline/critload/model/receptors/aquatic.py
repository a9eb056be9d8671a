"""Life in lakes and streams, and the people who eat their fish. Each cell is one catchment."""

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import waters
from critload.model.equations.sensitivity import Sensitivity
from critload.model.given import Absent
from critload.model.receptors.base import Results
from critload.model.receptors.listed import in_range
from critload.model.tolerance import exceeds
from critload.names import Array


def _runoff(cells: Cells) -> Array:
    return cells.first(
        "runoff, leaching, or precipitation and temperature", lambda: cells.given("runoff"), lambda: cells.leaching
    )


def _lake_share(cells: Cells) -> Array:
    def from_areas() -> Array:
        share: Array = cells.given("lake_area") / cells.given("catchment_area")
        return np.where(exceeds(share, 1), np.nan, np.minimum(share, 1))

    return cells.first("lake_share, or lake_area and catchment_area", lambda: cells.given("lake_share"), from_areas)


def surface_water(cells: Cells, metal: str) -> Results:
    if metal == "Cd" and "hardness" in cells.inputs:
        limit = waters.cadmium_limit(hardness=cells.inputs["hardness"], constants=cells.constants)
    else:
        limit = cells.full(cells.constants[f"surface_water.{metal}"])
    return _held_at("surface_water", limit, cells, metal)


def flat(name: str, cells: Cells, metal: str) -> Results:
    return _held_at(name, cells.full(in_range(cells, f"{name}.{metal}")), cells, metal)


def methylmercury(name: str, cells: Cells, metal: str) -> Results:
    """The limit is given as total Hg. No paper has a share of methylmercury to go with it, so that is an input."""
    return _held_at(name, in_range(cells, f"{name}.{metal}") / cells.given("methylmercury_share"), cells, metal)


def aquatic_sensitivity(cells: Cells, metal: str) -> Sensitivity:
    k = cells.constants.group(f"species_in_water.{metal}")
    return Sensitivity("in_water", k["mu"], k["beta"])


def species(name: str, cells: Cells, metal: str) -> Results:
    limit = aquatic_sensitivity(cells, metal).limit(cells.settings.affected_percent)
    return _held_at(name, cells.full(0) + limit, cells, metal)


def _held_at(receptor: str, limit: Array, cells: Cells, metal: str) -> Results:
    limit = cells.drawn_limit(receptor, metal, limit)
    yield f"crit_{receptor}", limit
    retained = cells.full(0)
    for name in (f"{metal}_retention", "retention"):
        if name in cells.inputs:
            retention, share = cells.inputs[name], _lake_share(cells)
            retained = np.where(share == 0, 0, retention * share)
            break
    is_harvested = f"{metal}_uptake" in cells.inputs or f"{metal}_content" in cells.inputs
    uptake = cells.uptake(metal) if is_harvested else cells.full(0)
    yield "load", waters.surface_water_load(uptake=uptake, limit=limit, runoff=_runoff(cells), retained=retained)


def fish_rain(cells: Cells, metal: str) -> Results:
    def from_water_balance() -> Array:
        share = _lake_share(cells)
        return waters.inflow_share(runoff=_runoff(cells), precipitation=cells.given("precipitation"), lake_share=share)

    try:
        share = cells.first("runoff_share", lambda: cells.given("runoff_share"), from_water_balance)
    except Absent:
        share = cells.full(1)
        cells.notes["fish_rain: without runoff_share or a water balance, all Hg is taken to come by runoff."] = None
    factor = waters.fish_factor(runoff_share=share, constants=cells.constants)
    rain = waters.NG_PER_MG * cells.constants["fish.limit"] / factor
    yield "crit_rain_fish", rain
    if "Hg_rain" in cells.inputs:
        level = cells.inputs["Hg_rain"] / waters.NG_PER_MG
        yield "in_fish", level * waters.transient_fish_factor(runoff_share=share, constants=cells.constants)
        yield "in_fish_steady", level * factor
    yield "load", waters.wet_deposition(rain=rain, precipitation=cells.given("precipitation"))


def fish_empirical(cells: Cells, metal: str) -> Results:
    yield "load", cells.full(waters.fish_empirical_load(cells.settings.fish, cells.constants))


def fish_balance(cells: Cells, metal: str) -> Results:
    per_doc = cells.constants["lake.sedimentation_per_doc"]
    if "Hg_sedimentation" in cells.inputs or per_doc:
        settling, share = cells.inputs.get("Hg_sedimentation"), _lake_share(cells)
        settling = np.where(share == 0, 0, per_doc * cells.given("lake_doc") if settling is None else settling)
    else:
        share = settling = cells.full(0)
        cells.notes["fish_balance: without Hg_sedimentation, no Hg settles, and lakes get the load of a stream."] = None
    uptake = cells.full(cells.constants[f"{cells.settings.fish_uptake}.{cells.settings.fish}"])
    if "lake_ph" in cells.inputs:
        uptake = uptake * waters.fish_ph_factor(ph=cells.inputs["lake_ph"], constants=cells.constants)
    load = waters.fish_balance_load(
        uptake, runoff=_runoff(cells), sedimentation=settling, lake_share=share, constants=cells.constants
    )
    yield "load", load
