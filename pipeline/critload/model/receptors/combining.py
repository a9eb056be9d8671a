"""From each receptor's load to the lowest, the receptor that decides, and the exceedances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import loads, waters
from critload.model.missing import code_where, zero_where_finite
from critload.model.receptors.base import Assessment
from critload.model.receptors.catalogue import RECEPTOR_NAMES
from critload.model.tolerance import exceeds, with_excess
from critload.names import Array, Index

GROUPS = ("ecosystem", "health")


def scenario_suffix(scenario: str) -> str:
    """Return what follows a deposition's or exceedance's name. The deposition under `inputs` is the scenario ""."""
    return f"_{scenario}" if scenario else ""


def exceedance_name(load: str, suffix: str = "") -> str:
    """Return the name of the exceedance of a load such as `Pb_cl`."""
    return f"{load.replace('_cl', '', 1)}_exceedance{suffix}"


@dataclass(frozen=True)
class Load:
    """A load, as its `parts` by what each is compared with. `receptor` is the code of the one that decides."""

    parts: Mapping[str, Array]
    value: Array
    receptor: Index

    @classmethod
    def of(cls, name: str, assessment: Assessment) -> "Load":
        load = assessment.terms["load"]
        return cls({assessment.receptor.against: load}, load, np.full(load.size, RECEPTOR_NAMES.index(name), np.uint8))

    @classmethod
    def lowest(cls, several: Sequence["Load"]) -> "Load":
        """Of equal loads the first decides. If any is missing in a cell, so is the lowest."""
        parts, value, receptor = dict(several[0].parts), several[0].value, several[0].receptor
        for other in several[1:]:
            receptor = code_where(exceeds(value, other.value), other.receptor, receptor)
            value = np.minimum(value, other.value)
            if len(parts | dict(other.parts)) == 1:
                parts = dict.fromkeys(parts, value)
            else:
                parts |= {key: np.minimum(parts.get(key, np.inf), part) for key, part in other.parts.items()}
        return cls(parts, value, receptor)

    @cached_property
    def _zero(self) -> Array:
        return zero_where_finite(self.value)

    def with_a_load(self, values: Array | Index) -> Array:
        """Return the values, missing where the load is."""
        return values + self._zero

    def exceedance(self, cells: Cells, metal: str, scenario: str = "") -> Array | None:
        """Return the input above the load, or None if the scenario has no deposition of the metal."""
        above = self._zero
        for against, load in self.parts.items():
            deposition = _deposition(cells, metal, against == "wet_deposition", scenario)
            if deposition is None:
                return None
            other = cells.other_inputs(metal) if against == "inputs" else 0.0
            above = with_excess(above, deposition + other if np.any(other) else deposition, load)
        return above

    def room(self, other_inputs: Array) -> Array:
        """Return the most deposition that does not exceed the load."""
        rooms = [load - other_inputs if against == "inputs" else load for against, load in self.parts.items()]
        return self.with_a_load(reduce(np.minimum, rooms))


def _deposition(cells: Cells, metal: str, is_wet: bool, scenario: str) -> Array | None:
    deposition = cells.inputs.get(f"{metal}{'_wet' * is_wet}_deposition{scenario_suffix(scenario)}")
    if deposition is None and is_wet and not scenario and f"{metal}_rain" in cells.inputs:
        return waters.wet_deposition(rain=cells.inputs[f"{metal}_rain"], precipitation=cells.given("precipitation"))
    return deposition


def combine(assessments: Mapping[str, Assessment], *, add_health_routes: bool) -> dict[str, Load]:
    """Return the loads by their names less the metal: of each group, the lowest, and each that is reported apart."""
    single = {name: Load.of(name, one) for name, one in assessments.items() if "load" in one.terms}
    incomplete = {one.receptor.group for one in assessments.values() if one.lacking and not one.receptor.optional}
    combined = {}
    for group in GROUPS:
        members = {name: load for name, load in single.items() if assessments[name].receptor.group == group}
        routes = [name for name in members if assessments[name].receptor.is_human_intake and add_health_routes]
        if len(routes) > 1:
            summed = loads.added_routes([members[name].value for name in routes])
            strongest = Load.lowest([members.pop(name) for name in routes]).receptor
            members = {"summed": Load({"inputs": summed}, summed, strongest)} | members
        if members and group not in incomplete:
            combined[f"cl_{group}"] = Load.lowest(list(members.values()))
    if combined and incomplete.isdisjoint(GROUPS):
        combined["cl"] = Load.lowest(list(combined.values()))
    return combined | {f"cl_{name}": load for name, load in single.items() if assessments[name].receptor.is_apart}
