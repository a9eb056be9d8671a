"""The steps from one cell's inputs to its loads, each with its unit and source."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from critload.model.cells import Cells, given_limits
from critload.model.equations import limits, soil
from critload.model.equations.loads import G_PER_HA_PER_MG_PER_M2
from critload.model.evaluate import Evaluation, evaluate
from critload.model.flags import MEANINGS, Flag
from critload.model.given import Absent
from critload.model.labels import label
from critload.model.receptors.base import Assessment, assess
from critload.model.receptors.catalogue import RECEPTORS, receptors_for
from critload.model.receptors.own_limits import own_limit
from critload.model.receptors.soil_life import ecotoxicity
from critload.model.settings import DEFAULT_LIMITS, FLAT_LIMITS, Settings
from critload.model.speciation.dissolved import held_ph
from critload.model.speciation.solver import solve
from critload.model.transfer.catalogue import SPECIATION, choose, prefix_of
from critload.model.transfer.pools import SOIL_POOLS, Pools
from critload.names import ECOSYSTEMS, FLUX, Array

_BALANCE = "Schütze et al. 2003, section 7.7, Eq. 1"


@dataclass(frozen=True)
class Step:
    """`name` is that of the input or result, if it is one. A class has its code as `value` and its name as `text`."""

    part: str
    name: str
    description: str
    value: float
    unit: str = ""
    source: str = ""
    text: str = ""


class _Tracer:
    def __init__(self, inputs: Mapping[str, Array], settings: Settings) -> None:
        dtype = np.float32 if settings.single_precision else np.float64
        self.settings, self.constants = replace(settings, wanted=None), settings.constants
        self.outcome: Evaluation = evaluate(inputs, self.settings)
        self.cells = Cells({name: values.astype(dtype) for name, values in inputs.items()}, 1, self.settings)
        self.ecosystem = ECOSYSTEMS[int(inputs["ecosystem"][0])]
        self.told: set[str] = set()

    def cite(self, prefix: str) -> str:
        found = [one for name, one in self.constants.entries.items() if f"{name}.".startswith(f"{prefix}.")]
        weak = sorted({one.status for one in found} - {"published"})
        return found[0].source + f" ({', '.join(weak)})" * bool(weak) if found else ""

    def given(self, name: str) -> bool:
        return name in self.cells.inputs and not np.isnan(self.cells.inputs[name][0])

    def origin(self, name: str) -> str:
        """Say where something comes from that has a default by ecosystem."""
        if name in self.cells.inputs:
            return f"inputs.{name}"
        return f"Default for {self.ecosystem}: {self.cite(f'ecosystems.{self.ecosystem}.{name}')}"

    def result(self, part: str, name: str, source: str = "") -> Iterator[Step]:
        if name in self.outcome.results and name not in self.told:
            self.told.add(name)
            about, value = label(name), float(self.outcome.results[name][0])
            text = about.classes[int(value)] if about.classes and np.isfinite(value) else ""
            yield Step(part, name, about.description, value, about.unit, source, text)

    def term(self, part: str, title: str, find: Callable[[], Array | float], unit: str, source: str) -> Iterator[Step]:
        with suppress(Absent):
            yield Step(part, "", title, float(np.ravel(find())[0]), unit, source)

    def conversions(self) -> Iterator[Step]:
        cells, part = self.cells, "Conversions"
        extract = next((one for one in soil.PH_EXTRACTS if self.given(f"ph_{one}")), "")
        k = self.constants.group(f"ph.{extract}")
        line = f"{k['slope']:g} x ph_{extract} {k['intercept']:+g}; {self.cite(f'ph.{extract}')}" if extract else ""
        yield from self.result(part, "ph_solution", "As given" if self.given("ph_solution") else line)
        if not self.given("organic_matter"):
            name = "soil.organic_matter_per_carbon"
            source = f"{self.constants[name]:g} x organic_carbon; {self.cite(name)}"
            yield from self.term(part, "Organic matter", lambda: cells.organic_matter, "%", source)
        doc = (
            f"Default for a forest's humus: {self.cite('humus.doc')}" if cells.has_humus_doc[0] else self.origin("doc")
        )
        doc = f"From organic matter and pH; {self.cite('doc_from_soil')}" if cells.is_doc_from_soil else doc
        yield from self.term(part, "Dissolved organic carbon", lambda: cells.doc, "mg/L", doc)
        demand = "potential evaporation" if self.given("potential_evaporation") else "temperature"
        from_climate = f"From precipitation and {demand}; {self.cite('leaching')}"
        yield from self.result(part, "leaching", "As given" if self.given("leaching") else from_climate)
        yield from self.result(part, "ecec", "As given" if self.given("ecec") else self.cite("ecec"))

    def speciation(self, metal: str) -> Iterator[Step]:
        """Show the solution at the free-ion limit, solved directly."""
        cells, constants, part = self.cells, self.constants, f"{metal}: speciation at the limit"
        ph, calcium = held_ph(cells.ph.astype(float), constants), cells.inputs.get("calcium")
        free = 10 ** limits.critical_log_free(metal, ph=ph, limits=self.settings.limits, constants=constants)
        state = solve(
            metal,
            ph=ph,
            doc=cells.doc.astype(float),
            organic=cells.solutions.is_organic,
            concentration=free,
            calcium=calcium.astype(float) if calcium is not None and self.given("calcium") else None,
            constants=constants,
        )
        held = "Held within the range of the speciation" if ph[0] != cells.ph[0] else ""
        yield Step(part, "", "pH", ph[0], "", held)
        yield Step(part, "", "Ionic strength", state.ionic_strength[0], "mol/L", self.cite("solution.Na"))
        yield Step(part, "", "Calcium", state.calcium[0], "mol/L", "As given" if self.given("calcium") else "By charge")
        for title, molar, source in (
            ("Free ion", free, self.cite(f"free_ion.{self.settings.limits}.{metal}")),
            ("In inorganic complexes and the diffuse layer", state.dissolved - state.bound - free, ""),
            ("Bound to fulvic acid", state.bound, self.cite("fulvic")),
            ("All dissolved, by a direct solve", state.dissolved, "de Vries et al. 2007, Eq. 15"),
        ):
            yield Step(part, "", title, 1e6 * constants[f"molar_mass.{metal}"] * molar[0], "mg/m3", source)

    def _function(self, step: str, metal: str) -> str:
        pools = Pools(self.cells, metal, {})
        if step == "dissolved" and pools.chain:
            return f"By the free ion and the speciation; {self.cite(f'free_from_reactive.{metal}')}"
        name = choose(step, metal, self.settings.transfer, self.constants)
        if name and step == "reactive" and pools.chain and not pools.is_chosen(step):
            return f"{name}, bent to pass through the limits of soil life; {self.cite(f'{prefix_of(name)}.{metal}')}"
        return (
            "By the speciation" if name in (None, SPECIATION) else f"{name}; {self.cite(f'{prefix_of(name)}.{metal}')}"
        )

    def _limit_sources(self, metal: str) -> dict[str, str]:
        settings = self.settings
        if metal == "Hg":
            chosen = self.cite(f"mercury.limit.{settings.mercury_limits}")
            if settings.is_mercury_by_free_ion:
                chosen = f"From the free ion, by the speciation of the whole soil; {self.cite('suspension')}"
            in_soil = self.cite("mercury.flat") if settings.mercury_soil_limit == "flat" else chosen
            sources = {"reactive": in_soil, "total": in_soil, "dissolved": chosen}
        elif settings.limits == FLAT_LIMITS:
            sources = dict.fromkeys(("reactive", "dissolved"), self.cite(f"{FLAT_LIMITS}.{metal}"))
        else:
            table = "From the speciation's table, within 1 % of a direct solve"
            moved = f", moved to the limits of {settings.limits}" * (settings.limits != DEFAULT_LIMITS)
            sources = {"reactive": self.cite(f"reactive.{metal}") + moved, "dissolved": table * settings.interpolate}
        sources |= (
            {"dissolved": f"inputs.{metal}_crit_dissolved"} if f"{metal}_crit_dissolved" in self.cells.inputs else {}
        )
        free = self.cite(f"free_ion.{settings.free_ion_limits(metal)}.{metal}")
        return {"log_free": free, "total": self.cite(f"total.{metal}")} | sources

    def receptor(self, metal: str, name: str, found: Assessment) -> Iterator[Step]:
        part, terms, receptor = f"{metal}: {name}", found.terms, found.receptor
        if "load" not in terms or terms["load"][0] == np.inf:
            why = f"no {found.lacking}" if found.lacking else "does not apply here"
            yield Step(part, "", receptor.title, np.nan, text=why)
            return
        source = self.cite(f"{receptor.constants[0]}.{metal}") if receptor.constants else ""
        source = source or receptor.source
        if name == "ecotoxicity" and (given := given_limits(metal, self.cells.inputs)) and given[0] != "dissolved":
            source = f"inputs.{metal}_crit_{given[0]}"
        if any(key.endswith(self.settings.limit_range) for key in self.constants.group(f"{name}.{metal}")):
            source += f"; the {self.settings.limit_range} end of its range"
        if RECEPTORS[name].sensitivity:
            source += f"; for {self.settings.affected_percent:g} % of species"
        sources = {} if source else self._limit_sources(metal)
        for pool, own in sources.items():
            yield from self.result(part, f"{metal}_crit_{pool}", own)
        if receptor.compute is own_limit:  # Only the first of its pools is given.
            pools = [pool for pool in ("total", "reactive", "dissolved") if pool in terms]
            for pool in pools:
                how = source if pool == pools[0] else self._function(pool, metal)
                yield from self.result(part, f"{metal}_crit_{pool}", how)
        for result in found.results:
            if not result.startswith("cl_"):
                yield from self.result(part, f"{metal}_{result}", source)
        if "total" in terms and source and "crit_reactive" not in found.results:
            how = self._function("reactive", metal)
            yield from self.term(part, "As reactive metal", lambda: terms["reactive"], "mg/kg", how)
        if "water" in terms:
            if source and found.results.keys().isdisjoint(("crit_dissolved", f"crit_dissolved_{name}")):
                how = self._function("dissolved", metal) if "reactive" in terms else source
                yield from self.term(part, "Limit in the solution", lambda: terms["dissolved"], "mg/m3", how)
            if terms["water"][0] != self.cells.leaching[0]:
                how = "Below a forest's humus layer" if metal == "Hg" else "Raised for the metal on suspended matter"
                yield from self.term(part, "Water that carries it", lambda: terms["water"], "m/yr", how)
            leached = G_PER_HA_PER_MG_PER_M2 * terms["water"] * terms["dissolved"]
            yield from self.term(part, "Leaching at the limit", lambda: leached, FLUX, "10 x water x limit")
            source = f"Uptake - weathering + leaching; {_BALANCE}"
        yield from self.result(part, f"{metal}_cl_{name}", source)

    def metal(self, metal: str) -> Iterator[Step]:
        cells, part = self.cells, f"{metal}: terms of the balance"
        by_yield = f"{metal}_content" in cells.inputs or self.ecosystem in self.settings.per_yield.get(
            f"{metal}_uptake", ()
        )
        uptake = "Share x yield x content" if by_yield else self.origin(f"{metal}_uptake")
        yield from self.term(part, "Uptake by the harvest", lambda: cells.uptake(metal), FLUX, uptake)
        weathering = f"inputs.{metal}_weathering" if f"{metal}_weathering" in cells.inputs else ""
        weathering = weathering or (self.cite("weathering") if f"{metal}_parent" in cells.inputs else "None given")
        yield from self.term(part, "Weathering", lambda: cells.weathering(metal), FLUX, weathering)
        yield from self.term(part, "Inputs besides deposition", lambda: cells.other_inputs(metal), FLUX, "")
        for name, receptor in receptors_for(metal, self.settings, cells.inputs).items():
            probe = Cells(cells.inputs, 1, self.settings)
            found = assess(probe, metal, name, receptor)
            if receptor.compute is ecotoxicity and "solutions" in vars(probe):
                yield from self.speciation(metal)
            yield from self.receptor(metal, name, found)
        lowest = {"cl_ecosystem": "The lowest of its group", "cl_health": "The lowest of its group"}
        if self.settings.add_health_routes:
            lowest["cl_health"] += ", with the routes to people added"
        lowest |= {"cl": "The lower of the two", "receptor": "", "exceedance": "Deposition + other inputs - load"}
        for name, source in lowest.items():
            yield from self.result(f"{metal}: result", f"{metal}_{name}", source)
        routes = {
            f"{metal}_background": "Subsoil x the reference element's ratio"
            if f"{metal}_subsoil" in cells.inputs
            else self.cite(f"own_background.{metal}"),
            f"{metal}_accumulation_load": "The input that has the soil at its limit after methods.accumulation_years",
            "Hg_crit_air": self.cite("mercury_in_air"),
            **{f"{metal}_crit_reactive_{name}": "Backwards from its dissolved limit" for name in RECEPTORS},
            **{f"{metal}_affected_{name}": "Schütze et al. 2003, section 4.1, Eq. 1" for name in RECEPTORS},
        }
        if any(self.given(f"{metal}_{pool}") for pool in SOIL_POOLS if pool != "nh4no3"):
            step = "edta" if self.given(f"{metal}_edta") else "reactive"
            routes[f"{metal}_reactive"] = self._function(step, metal)
            routes[f"{metal}_dissolved"] = self._function("dissolved", metal)
            routes["Hg_log_activity"] = f"By the speciation of the whole soil; {self.cite('suspension')}"
        for name in self.outcome.results:
            if name.startswith(f"{metal}_") and name not in cells.inputs and np.isfinite(self.outcome.results[name][0]):
                yield from self.result(f"{metal}: result", name, routes.get(name, ""))


def trace(inputs: Mapping[str, Array], settings: Settings, flags: int) -> tuple[list[Step], Evaluation]:
    """Return the steps of one cell of an ecosystem, and its results. `flags` are those that the run gave it."""
    tracer = _Tracer(inputs, settings)
    steps = [*tracer.conversions(), *(step for metal in settings.metals for step in tracer.metal(metal))]
    return steps + [
        Step("Flags", "", MEANINGS[flag], flag.value, text=str(flag.name)) for flag in Flag(flags)
    ], tracer.outcome
