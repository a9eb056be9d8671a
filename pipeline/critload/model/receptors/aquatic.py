"""Life in lakes and streams, and the people who eat their fish. Each cell is one catchment."""

import numpy as np

from critload.model.cells import Absent, Cells
from critload.model.equations import waters
from critload.model.receptors.base import Results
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
    yield "crit_surface_water", limit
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
    load = waters.fish_balance_load(
        cells.settings.fish, runoff=_runoff(cells), sedimentation=settling, lake_share=share, constants=cells.constants
    )
    yield "load", load
