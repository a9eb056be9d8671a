"""Today's metal in the topsoil, the part of it that is natural, and the lowest limit that it is held against."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critload.errors import InputError
from critload.model.cells import Cells
from critload.model.equations.loads import G_PER_HA_PER_MG_PER_M2
from critload.model.given import Absent
from critload.model.receptors.base import NOT_APPLICABLE, Assessment
from critload.model.receptors.combining import Load
from critload.model.soil_metal.background import natural_metal
from critload.model.transfer.catalogue import choose
from critload.model.transfer.pools import SOIL_POOLS, Pools, Unmeasured
from critload.names import Array

ADDED_ROUTES = "added routes"


def measured_pools(cells: Cells, metal: str) -> Pools:
    """Return today's metal. An extract that no function is fit for is left out, and refused if there is no other."""
    names = {pool: f"{metal}_{pool}" for pool in (*SOIL_POOLS, "dissolved")}
    names = {pool: name for pool, name in names.items() if name in cells.inputs}
    if "nh4no3" in names and not choose("nh4no3_dissolved", metal, cells.settings.transfer, cells.constants):
        why = "none is published for this metal"
        if metal == "Cd":
            why = "those with soil properties give less in solution the more is extracted, and the plain one is not "
            why += "significant (Schütze et al. 2003, 4.2.4.1)"
        cells.given(names["nh4no3"])  # It counts as read, so that this is said again when its values come.
        finding = f"{names.pop('nh4no3')}: no function from this extract to the solution is usable: {why}."
        if not names:
            raise InputError(
                f"{finding} Give {metal}_total, {metal}_reactive or {metal}_dissolved, fit a function to your own "
                f"soils with `critload derive transfer`, or leave {metal} out of run.metals."
            )
        cells.notes[f"{finding} It is not used."] = None
    return Pools(cells, metal, {pool: cells.inputs[name] for pool, name in names.items()})


@dataclass(frozen=True)
class SolutionLimit:
    """A limit in the soil's own solution (mg/m3), and the water (m/yr) with which it makes a load."""

    dissolved: Array
    water: Array | None
    is_for_added_metal: bool = False


@dataclass(frozen=True)
class Topsoil:
    """`today` is what was measured. The `assessments` and `loads` are those of the receptors on land."""

    today: Pools
    assessments: Mapping[str, Assessment]
    loads: Mapping[str, Load]

    @property
    def cells(self) -> Cells:
        return self.today.cells

    @property
    def metal(self) -> str:
        return self.today.metal

    @property
    def has_soil_metal(self) -> bool:
        return bool(set(self.today.known) - {"dissolved", "nh4no3"})

    @cached_property
    def is_linked(self) -> bool:
        """Whether soil and solution are ours to keep in step. A function that the user chose stands as it is."""
        return not self.today.is_chosen("dissolved")

    @cached_property
    def background(self) -> Pools | None:
        """The natural metal. It counts as extracted like the first of `SOIL_POOLS` that is known, or else as total."""
        natural = natural_metal(self.cells, self.metal)
        pool = next((pool for pool in SOIL_POOLS if pool in self.today.known), "total")
        return None if natural is None else Pools(self.cells, self.metal, {pool: natural})

    @cached_property
    def natural_reactive(self) -> Array:
        """The part of today's reactive metal that is not added. The background comes off in the pool that it is in."""
        if not self.has_soil_metal or self.background is None:
            return self.cells.full(0)
        try:
            totals = self.today.total, np.maximum(self.today.total - self.background.total, 0)
            whole, added = (Pools(self.cells, self.metal, {"total": total}).reactive for total in totals)
            natural: Array = whole - added
        except Unmeasured:
            natural = self.background.reactive
        return np.where(np.isnan(self.today.reactive), 0, np.minimum(natural, self.today.reactive))

    def dissolved_without(self, natural: Array) -> Array:
        """Return today's dissolved metal, had the soil lacked some of its reactive metal. A measured one stands."""
        if not self.has_soil_metal or self.background is None:
            return self.today.dissolved
        measured = {pool: values for pool, values in self.today.known.items() if pool in ("dissolved", "nh4no3")}
        return Pools(self.cells, self.metal, measured | {"reactive": self.today.reactive - natural}).dissolved

    def counted(self, pool: str, *, is_added: bool) -> Array:
        """Return today's metal in a pool. For a limit of added metal, the natural part comes off."""
        if pool == "dissolved":
            return self.dissolved_without(self.natural_reactive) if is_added else self.today.dissolved
        if pool == "reactive":
            return self.today.reactive - self.natural_reactive if is_added else self.today.reactive
        return self.today.total

    @cached_property
    def limits(self) -> dict[str, SolutionLimit]:
        """By receptor. Where routes to people add up, their joint load makes one more."""
        cells, found = self.cells, dict[str, SolutionLimit]()
        for name, one in self.assessments.items():
            if (limit := one.solution_limit) is not None:
                water = one.terms["water"] if "load" in one.terms else None
                found[name] = SolutionLimit(limit, water, one.receptor.is_for_added_metal)
        if cells.settings.add_health_routes and "inputs" in getattr(self.loads.get("cl_health"), "parts", ()):
            load, flux = self.loads["cl_health"].parts["inputs"], G_PER_HA_PER_MG_PER_M2 * cells.leaching
            leached = np.maximum(load - cells.uptake(self.metal) + cells.weathering(self.metal), 0)
            joint = np.divide(leached, flux, out=cells.full(NOT_APPLICABLE), where=flux > 0)
            found[ADDED_ROUTES] = SolutionLimit(joint, cells.leaching)
        return found

    @cached_property
    def lowest_limit(self) -> tuple[Array, Array]:
        """The lowest limit in the solution, and the water that makes the soil's lowest load of it. NaN if none."""
        members = [(one.dissolved, one.water) for one in self.limits.values() if one.water is not None]
        if not members:
            raise Absent("a receptor with a limit in the soil or its solution")
        limits, water = np.array(members).swapaxes(0, 1)
        limit = limits.min(axis=0)
        with np.errstate(invalid="ignore"):
            leached = np.where(limits == NOT_APPLICABLE, np.inf, limits * water).min(axis=0)
            flux = np.where(limit > 0, leached / limit, self.cells.leaching_for(self.metal))
        return np.where(limit == NOT_APPLICABLE, np.nan, limit), flux

    def out_of_balance(self, natural: Array) -> Array:
        """Return the `natural` reactive metal that is left out of the balance, as weathering makes good its leaching.

        That is all of it where a limit for added metal is the lowest, and none where one for all metal is. In between
        it is so much that the soil reaches the second just when its balance reaches the first.
        """
        if self.background is None or not self.is_linked:
            return self.cells.full(0)
        for_all_metal = [one.dissolved for one in self.limits.values() if not one.is_for_added_metal]
        if len(for_all_metal) == len(self.limits):
            return self.cells.full(0)
        for_added = [one.dissolved for one in self.limits.values() if one.is_for_added_metal]
        if not for_all_metal:
            return natural
        whole, added = (self.today.isotherm.inverse(np.min(some, axis=0)) for some in (for_all_metal, for_added))
        with np.errstate(invalid="ignore"):
            return np.where(added == NOT_APPLICABLE, 0, np.clip(whole - added, 0, natural))

    def standstill_load(self) -> Array:
        """Return the input that holds the soil as it is today."""
        water = self.cells.leaching_for(self.metal)
        if not self.is_linked:
            return self.cells.load(self.metal, self.today.dissolved, water)
        if any(one.water is not None for one in self.limits.values()):
            water = np.where(np.isnan(self.lowest_limit[1]), water, self.lowest_limit[1])
        natural = self.out_of_balance(self.natural_reactive) if self.has_soil_metal else self.cells.full(0)
        return self.cells.load(self.metal, self.dissolved_without(natural), water)
