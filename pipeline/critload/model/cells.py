"""A set of cells, and their soil and site properties from whichever inputs are there."""

from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from critload.model.constants import Constants
from critload.model.equations import loads, soil
from critload.model.flags import Flag
from critload.model.settings import Settings
from critload.model.speciation.dissolved import Solutions
from critload.model.speciation.suspension import Suspensions
from critload.model.tolerance import exceeds, outside
from critload.names import ECOSYSTEMS, ERROR, Array, Index, Mask

FORESTS = tuple(name for name in ECOSYSTEMS if name.endswith("_forest"))
_ECEC_NOTE = (
    "A limit goes by eCEC, which is estimated from pH, clay and organic matter. On French topsoils that estimate is "
    "1.6 times the measured one, and more in acid soils, so the limit is likely too lenient. Give ecec as an input, "
    'or set methods.ecec = "france".'
)


class Absent(Exception):
    """A result cannot be computed because an input, named in the message, was not given at all."""


def ecosystem_defaults(name: str, constants: Constants) -> list[float]:
    """Return the default of an input for each ecosystem code."""
    return [np.nan] + [constants[f"ecosystems.{kind}.{name}"] for kind in ECOSYSTEMS[1:]]


def given_limits(metal: str, inputs: Container[str]) -> list[str]:
    """Return the pools in which the user gives a limit for soil life. The first, nearest the solution, counts."""
    return [pool for pool in ("dissolved", "reactive", "total") if f"{metal}_crit_{pool}" in inputs]


class _Part(Mapping[str, Array]):
    """Some of the cells of every input."""

    def __init__(self, whole: Mapping[str, Array], cells: Index) -> None:
        self._whole, self._cells = whole, cells

    def __getitem__(self, name: str) -> Array:
        return self._whole[name].take(self._cells)

    def __contains__(self, name: object) -> bool:
        return name in self._whole

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)


class Cells:
    """One-dimensional inputs by name, in their standard units, with NaN for missing and ecosystems as codes."""

    def __init__(self, inputs: Mapping[str, Array], size: int, settings: Settings) -> None:
        self.inputs = inputs
        self.size = size
        self.dtype = np.dtype(np.float32 if settings.single_precision else np.float64)
        self.settings = settings
        self.constants = settings.constants
        self.flags = np.zeros(size, dtype=np.uint16)
        self.notes: dict[str, None] = {}  # what the user should be told, in order
        self._positions: Index | None = None
        self._defaults: dict[str, Array] = {}

    def part(self, keep: Mask) -> "Cells":
        """Return some of the cells. Their flags and notes go to these."""
        cells = np.flatnonzero(keep)
        part = Cells(_Part(self.inputs, cells), cells.size, self.settings)
        part.flags, part.notes = self.flags, self.notes
        part._positions = cells if self._positions is None else self._positions[cells]
        return part

    def flag(self, flag: Flag, where: Mask) -> None:
        if self._positions is not None:
            self.flags[self._positions[where]] |= flag.value
        elif where.any():
            self.flags |= where * np.uint16(flag.value)

    def full(self, value: float) -> Array:
        return np.full(self.size, value, dtype=self.dtype)

    def given(self, name: str) -> Array:
        if name not in self.inputs:
            raise Absent(name)
        return self.inputs[name]

    def error(self, name: str) -> Array | None:
        """Return an error of this draw, if the uncertainty is being worked out and it has such a one."""
        return self.inputs[ERROR + name] if ERROR + name in self.inputs else None  # noqa: SIM401 - `get` copies

    def _times_error(self, name: str, values: Array) -> Array:
        return values if (factor := self.error(name)) is None else values * factor

    def drawn_limit(self, receptor: str, metal: str, limit: Array) -> Array:
        """Return a receptor's limit with its error in this draw."""
        return limit if (error := self.error(f"limit.{receptor}.{metal}")) is None else limit * soil.exp10(error)

    def limit_error(self, metal: str, along: Array) -> Array | None:
        """Return the error in the logarithm of the limit of ecotoxicity, which may be a line `along` pH or log eCEC."""
        intercept, slope = (self.error(f"limit.{metal}.{part}") for part in ("intercept", "slope"))
        return intercept if intercept is None or slope is None else intercept + slope * along

    def first(self, wanted: str, *sources: Callable[[], Array]) -> Array:
        """Take each cell from the first of the user's alternative inputs that has a value there."""
        found = None
        for source in sources:
            try:
                values = source()
            except Absent:
                continue
            if found is None or np.isnan(found).any():
                found = values if found is None else np.where(np.isnan(found), values, found)
        if found is None:
            raise Absent(wanted)
        return found

    @cached_property
    def _codes(self) -> Index:
        return np.fmax(self.given("ecosystem"), 0).astype(np.intp)

    def is_ecosystem(self, *names: str) -> Mask:
        found: Mask = np.isin(ECOSYSTEMS, names).take(self._codes)
        return found

    def by_ecosystem(self, values: Mapping[str, float], otherwise: float) -> Array:
        found: Array = np.array([values.get(name, otherwise) for name in ECOSYSTEMS], self.dtype).take(self._codes)
        return found

    def or_default(self, name: str) -> Array:
        """Return the user's input, whose holes stay holes, or else the default of each cell's ecosystem."""
        if name in self.inputs:
            return self.inputs[name]
        if "ecosystem" not in self.inputs:
            raise Absent(f"{name}, ecosystem or land_cover")
        if name not in self._defaults:
            self._defaults[name] = np.array(ecosystem_defaults(name, self.constants), self.dtype).take(self._codes)
        return self._defaults[name]

    @cached_property
    def ph(self) -> Array:
        def converted(extract: str) -> Array:
            found = soil.solution_ph(self.given(f"ph_{extract}"), extract=extract, constants=self.constants)
            return found if (error := self.error(f"ph.{extract}")) is None else found + error

        extracts = [partial(converted, extract) for extract in soil.PH_EXTRACTS]
        return self.first("ph_solution, ph_h2o, ph_kcl or ph_cacl2", lambda: self.given("ph_solution"), *extracts)

    @cached_property
    def ph_kcl(self) -> Array:
        derived = soil.extract_ph(self.ph, extract="kcl", constants=self.constants)
        return self.first("ph_kcl", lambda: self.given("ph_kcl"), lambda: derived)

    @cached_property
    def organic_matter(self) -> Array:
        values = self.first(
            "organic_matter or organic_carbon",
            lambda: self.given("organic_matter"),
            lambda: soil.organic_matter(self.given("organic_carbon"), constants=self.constants),
        )
        self.flag(Flag.organic_matter_raised, exceeds(self.constants["soil.floor"], values))
        return values

    @cached_property
    def clay(self) -> Array:
        values = self.given("clay")
        self.flag(Flag.clay_raised, exceeds(self.constants["soil.floor"], values))
        return values

    @cached_property
    def doc(self) -> Array:
        if self.is_doc_from_soil:
            k, ph, om = self.constants.group("calibration.german.Pb"), self.ph, self.organic_matter
            is_outside = outside(ph, k["ph_low"], k["ph_high"]) | outside(om, k["om_low"], k["om_high"])
            self.flag(Flag.transfer_extrapolated, is_outside)
            return self._times_error("doc", soil.extract_doc(ph=ph, organic_matter=om, constants=self.constants))
        doc = np.where(self.has_humus_doc, self.constants["humus.doc"], self.or_default("doc"))
        return self._times_error("doc", doc)

    @property
    def is_doc_from_soil(self) -> bool:
        return self.settings.is_doc_from_soil and "doc" not in self.inputs

    @cached_property
    def has_humus_doc(self) -> Mask:
        """Where a forest's soil is itself a humus layer, and the user gave no DOC."""
        by_default = self.settings.default_doc if "doc" in self.inputs else FORESTS
        forests = [name for name in by_default if self.constants.entries[f"ecosystems.{name}.doc"].status != "user"]
        if forests and "ecosystem" in self.inputs:
            with suppress(Absent):
                return self.is_ecosystem(*forests) & exceeds(self.organic_matter, self.constants["humus.organic_above"])
        return np.zeros(self.size, dtype=bool)

    @cached_property
    def solutions(self) -> Solutions:
        soil = {"ph": self.ph, "organic_matter": self.organic_matter, "doc": self.doc}
        return Solutions(
            **soil, calcium=self.inputs.get("calcium"), aluminium=self.error("aluminium"), constants=self.constants
        )

    @cached_property
    def suspensions(self) -> Suspensions:
        return Suspensions(self.ph, self.organic_matter, self.constants, self.settings.interpolate)

    @cached_property
    def _is_ph_held(self) -> Mask:
        return outside(self.ph, self.constants["solution.ph_low"], self.constants["solution.ph_high"])

    def flag_speciation(self, found: Array, *, asked: Mask | np.bool) -> None:
        """Flag the cells that the speciation was `asked` about, if it held their pH or `found` no answer."""
        self.flag(Flag.ph_held, self._is_ph_held & asked)
        self.flag(Flag.not_converged, np.isnan(found) & self.solutions.is_known & asked)

    @cached_property
    def ecec(self) -> Array:
        if "ecec" in self.inputs:
            return self.inputs["ecec"]
        soil_properties = {"ph": self.ph, "organic_matter": self.organic_matter, "clay": self.clay}
        return self._times_error("ecec", soil.effective_cec(**soil_properties, constants=self.constants))

    @property
    def ecec_for_limit(self) -> Array:
        """The same, for a limit that was set on measured eCEC."""
        ecec = self.ecec
        if "ecec" not in self.inputs and self.constants.status("ecec.clay") == "published":
            self.notes[_ECEC_NOTE] = None
        return ecec

    @cached_property
    def leaching(self) -> Array:
        return self.water_flux(humus=False)

    def water_flux(self, *, humus: bool) -> Array:
        def from_climate() -> Array:
            rain, demand = self.given("precipitation"), self._potential_evaporation
            return soil.leaching(
                precipitation=rain, potential_evaporation=demand, humus=humus, constants=self.constants
            )

        flux = self.first("leaching, or precipitation and temperature", lambda: self.given("leaching"), from_climate)
        return self._times_error("leaching", flux)

    @cached_property
    def _potential_evaporation(self) -> Array:
        return self.first(
            "temperature",
            lambda: self.given("potential_evaporation"),
            lambda: soil.potential_evaporation(temperature=self.given("temperature"), constants=self.constants),
        )

    @cached_property
    def is_forest(self) -> Mask:
        return self.is_ecosystem(*FORESTS) if "ecosystem" in self.inputs else np.zeros(self.size, dtype=bool)

    @cached_property
    def is_too_mineral(self) -> Mask:
        """Where the limit of Hg does not hold. That of de Vries et al. (2007) is for organic soils alone."""
        is_own = given_limits("Hg", self.inputs) or self.constants.children("own_limit.Hg")
        if not self.settings.mercury_holds_anywhere and not is_own:
            with suppress(Absent):
                om = self.organic_matter
                return ~exceeds(om, self.constants["mercury.organic_above"]) & ~np.isnan(om)
        return np.zeros(self.size, dtype=bool)

    def _in_humus(self, *, for_load: bool) -> Mask:
        """A forest's load of Hg is always that of its humus layer. The cell's own soil may be the one below it."""
        return self.is_forest if for_load else self.is_forest & ~self.is_too_mineral

    def doc_for(self, metal: str, *, for_load: bool = False) -> Array:
        if metal != "Hg":
            return self.doc
        of_humus = self._times_error("doc", self.full(self.constants["humus.doc"]))
        return np.where(self._in_humus(for_load=for_load), of_humus, self.doc)

    def leaching_for(self, metal: str, *, for_load: bool = False) -> Array:
        if metal != "Hg":
            return self.leaching
        return np.where(self._in_humus(for_load=for_load), self.water_flux(humus=True), self.leaching)

    def uptake(self, metal: str) -> Array:
        error = f"uptake.{metal}" if f"{ERROR}uptake.{metal}" in self.inputs else "uptake"
        return self._times_error(error, self._uptake(metal))

    def _uptake(self, metal: str) -> Array:
        name = f"{metal}_uptake"
        if name in self.inputs:
            return self.inputs[name]
        if f"{metal}_content" in self.inputs:
            share, harvest = self.inputs.get("uptake_share", self.full(1)), self.given("yield")
            return loads.harvest_uptake(share=share, harvest=harvest, content=self.given(f"{metal}_content"))
        uptake = self.or_default(name)
        if name not in self.settings.per_yield:
            return uptake
        per_yield = self.by_ecosystem(self.settings.per_yield[name], np.nan)
        return np.where(np.isnan(per_yield), uptake, per_yield * self.given("yield"))

    def other_inputs(self, metal: str) -> Array | float:
        """Return all that reaches the soil besides deposition."""
        name = f"{metal}_other_inputs"
        found: Array | float = 0.0
        if name in self.inputs:
            found = self.inputs[name]
        elif name in self.settings.other_inputs:
            found = self.by_ecosystem(self.settings.other_inputs[name], 0)
        if f"{metal}_in_fertiliser" in self.inputs:
            found = found + self.inputs[f"{metal}_in_fertiliser"] * self.given("fertiliser")
        return found

    def weathering(self, metal: str) -> Array:
        if f"{metal}_weathering" in self.inputs or f"{metal}_parent" not in self.inputs:
            return self.inputs.get(f"{metal}_weathering", self.full(0))
        return loads.weathering(
            depth=self.or_default("depth"),
            base_cation_weathering=self.given("base_cation_weathering"),
            metal=self.given(f"{metal}_parent"),
            base_cations=self.given("base_cations_parent"),
            constants=self.constants,
        )

    def load(self, metal: str, limit: Array, leaching: Array) -> Array:
        """Return the load that holds the solution at `limit`."""
        return loads.critical_load(
            uptake=self.uptake(metal), leaching=leaching, limit=limit, weathering=self.weathering(metal)
        )
