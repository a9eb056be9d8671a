"""A metal in each of its pools, from whichever of them are known, along the chosen transfer functions."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from critload.model.cells import Cells
from critload.model.flags import Flag
from critload.model.given import Absent
from critload.model.speciation.dissolved import Solutions
from critload.model.transfer.catalogue import OWN, SPECIATION, STEPS, UPPER_BOUND, choose, is_chosen
from critload.model.transfer.chain import FREE_FUNCTION, Chain, has_chain
from critload.model.transfer.fit import PROPERTIES, Fit
from critload.model.transfer.isotherm import Isotherm
from critload.names import ERROR, Array

SOIL_POOLS = ("total", "total_hf", "reactive", "edta", "nh4no3")


class Unmeasured(Absent):
    """No pool is known that would lead to this one."""


def soil_for(cells: Cells, fit: Fit) -> dict[str, Array]:
    """Return the properties that a function needs, and any others that its calibration can be checked on."""
    soil = {name: cells.doc_for(fit.metal) if name == "doc" else getattr(cells, name) for name in fit.needs}
    for name in set(fit.ranges) & set(PROPERTIES.values()) - set(soil):
        with suppress(Absent):
            soil[name] = getattr(cells, name)
    if fit.function.takes == "total_hf" and "parent_material" in cells.inputs:
        soil["parent_material"] = cells.inputs["parent_material"]
    errors = {key: cells.error(f"{fit.name}.{fit.metal}.{key}") for key in fit.coefficients}
    return soil | {f"{ERROR}{key}": error for key, error in errors.items() if error is not None}


class Pools:
    """In each cell a known pool stands as it is, and the others follow from the nearest one that is known.

    Metal in an ammonium nitrate extract leads only to the solution. Nothing is chained from it or to it.
    """

    def __init__(self, cells: Cells, metal: str, known: Mapping[str, Array]) -> None:
        self.cells, self.metal, self.known = cells, metal, known

    def _known(self, pool: str) -> Array:
        if pool not in self.known:
            raise Unmeasured(f"{self.metal}_{pool}")
        return self.known[pool]

    def is_chosen(self, step: str) -> bool:
        return is_chosen(step, self.metal, self.cells.settings.transfer, self.cells.constants)

    @cached_property
    def chain(self) -> Chain | None:
        """The way from soil to solution, unless the limits have none or the user has chosen another."""
        cells = self.cells
        if not has_chain(self.metal, cells.settings) or self.is_chosen("dissolved"):
            return None
        if "doc" not in cells.inputs and "ecosystem" not in cells.inputs and not cells.is_doc_from_soil:
            cells.notes["Without doc or an ecosystem, dissolved metal follows the Freundlich function."] = None
            return None
        return Chain(cells, self.metal)

    def _function(self, step: str) -> str:
        cells, link = self.cells, STEPS[step]
        name = choose(step, self.metal, cells.settings.transfer, cells.constants)
        if name is None:
            raise Absent(f"{self.metal}_{link.gives[0]}, or a transfer function to it from {self.metal}_{link.takes},")
        if (
            step in cells.settings.transfer
            and name not in (*cells.settings.transfer[step], *OWN)
            and self.metal != "Hg"
        ):
            cells.notes[f'methods.transfer.{step}: it was not fitted for {self.metal}, which takes "{name}".'] = None
        return name

    def _through(self, step: str, values: Array) -> Array:
        fit = Fit(self._function(step), self.metal, self.cells.constants)
        soil = soil_for(self.cells, fit)
        self.cells.flag(Flag.transfer_extrapolated, fit.outside(values, soil))
        if fit.warning:
            self.cells.notes[f"methods.transfer.{step}: {fit.warning}"] = None
        if fit.name == UPPER_BOUND:
            self.cells.flag(Flag.total_is_upper_bound, np.isfinite(values))
            note = f"{self.metal}_total_hf counts as metal by aqua regia, which is less. What rests on it is an upper"
            self.cells.notes[f"{note} bound, and has the flag {Flag.total_is_upper_bound.name}."] = None
        found = fit.forward(values, soil)
        if step == "reactive" and not self.is_chosen(step) and self.chain:
            # A draw's error comes on top of the bent regression.
            plain = {name: one for name, one in soil.items() if not name.startswith(ERROR)}
            expected = found if len(plain) == len(soil) else fit.forward(values, plain)
            error = np.divide(found, expected, out=np.ones_like(found), where=expected > 0)
            return np.minimum(self.chain.through_limits(expected, total=values) * error, values)
        return self._through("edta", found) if fit.function.gives == "edta" else found

    def _first(self, *routes: tuple[Callable[[], Array], Callable[[Array], Array]]) -> Array:
        """Take each cell from the first route that starts from a value. The later ones do not see, or flag, it."""
        found: list[Array] = []
        lacking: list[tuple[type[Absent], str]] = []  # An exception itself would tie every array to this frame.
        for start, convert in routes:
            try:
                values = np.where(np.isnan(found[-1]), start(), np.nan) if found else start()
                found.append(np.where(np.isnan(found[-1]), convert(values), found[-1]) if found else convert(values))
            except Absent as absent:
                lacking.append((type(absent), str(absent)))
        if not found:
            kind, what = min(lacking, key=lambda absent: absent[0] is Unmeasured)
            raise kind(what)
        return found[-1]

    def _route(self, pool: str, step: str = "") -> tuple[Callable[[], Array], Callable[[Array], Array]]:
        """A route from a known pool, through a step if one is named."""
        return lambda: self._known(pool), lambda values: self._through(step, values) if step else values

    @cached_property
    def total(self) -> Array:
        return self._first(self._route("total"), self._route("total_hf", "total"))

    @cached_property
    def extracted(self) -> Array:
        """Reactive metal where a mild extraction measured it."""
        return self._first(self._route("reactive"), self._route("edta", "edta"))

    @cached_property
    def reactive(self) -> Array:
        return self._first(
            (lambda: self.extracted, np.asarray), (lambda: self.total, lambda total: self._through("reactive", total))
        )

    @cached_property
    def dissolved(self) -> Array:
        return self._first(
            self._route("dissolved"), (lambda: self.reactive, self._dissolve), self._route("nh4no3", "nh4no3_dissolved")
        )

    @cached_property
    def log_free(self) -> Array:
        """From dissolved metal by the speciation, and else from the soil by a transfer function.

        Hg is always taken from the soil, by the speciation of its solid matter.
        """
        if self.metal == "Hg":
            return self._first((lambda: self.reactive, self._log_free_mercury))
        return self._first(
            (lambda: self._known("dissolved"), lambda values: self._speciate(Solutions.log_activity, values)),
            (lambda: self.reactive, self._log_free),
            (lambda: self._known("nh4no3"), lambda values: self._log_through("nh4no3_free", values)),
        )

    def _log_through(self, step: str, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log10(self._through(step, values))

    def _log_free(self, reactive: Array) -> Array:
        if self.is_chosen("free") or not self.chain:
            return self._log_through("free", reactive)
        self.flag_isotherm(reactive)
        return self.chain.log_free(reactive)

    def _log_free_mercury(self, reactive: Array) -> Array:
        cells = self.cells
        if self.is_chosen("free") and choose("free", "Hg", cells.settings.transfer, cells.constants):
            return self._log_through("free", reactive)
        found = cells.suspensions.log_free("Hg", reactive)
        cells.flag(Flag.not_converged, np.isnan(found) & np.isfinite(cells.ph + cells.organic_matter) & (reactive > 0))
        return found

    def _dissolve(self, reactive: Array) -> Array:
        if self.chain:
            self.flag_isotherm(reactive)
            return self.chain.dissolved(reactive)
        if self._function("dissolved") == SPECIATION:
            return self._speciate(Solutions.dissolved, self._log_through("free", reactive))
        return self._through("dissolved", reactive)

    def _speciate(self, solve: Callable[[Solutions, str, Array], Array], amount: Array) -> Array:
        found = solve(self.cells.solutions, self.metal, amount)
        self.cells.flag_speciation(found, asked=np.isfinite(amount) & (amount != 0))
        return found

    def _freundlich(self) -> Fit:
        name = self._function("dissolved")
        if name == SPECIATION or not (fit := Fit(name, self.metal, self.cells.constants)).function.two_way:
            raise Absent(f'a Freundlich form in methods.transfer.dissolved ("{name}" cannot be run backwards)')
        return fit

    @cached_property
    def isotherm(self) -> Isotherm:
        """Dissolved metal at any reactive metal, if the way between them may be taken in both directions."""
        if self.chain:
            return self.chain.isotherm()
        fit = self._freundlich()
        log_factor, power = fit.power_law(soil_for(self.cells, fit))
        return Isotherm.power_law(self.cells.full(1) * 10**log_factor, float(power))

    def flag_isotherm(self, reactive: Array) -> None:
        """Flag the cells in which `isotherm` is used outside its calibration."""
        fit = Fit(FREE_FUNCTION, self.metal, self.cells.constants) if self.chain else self._freundlich()
        self.cells.flag(Flag.transfer_extrapolated, fit.outside(reactive, soil_for(self.cells, fit)))
