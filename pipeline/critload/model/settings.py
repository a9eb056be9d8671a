"""The choices that one calculation is made with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from critload.model.constants import Constants, default_constants
from critload.names import DEFAULT_METALS

DEFAULT_RECEPTORS = ("ecotoxicity", "drinking_water", "wheat")
DEFAULT_LIMITS = "de_vries_2007"
FLAT_LIMITS = "flat_2002"
TIPPING_LIMITS = "tipping_2010"


@dataclass(frozen=True)
class Timeline:
    """The soil is in its `initial` state in the year `start`. The critical time and target load count from `now`.

    `deposition` gives, by metal and year, a factor on today's deposition or the name of a scenario. It changes
    linearly between those years, and is constant outside them. The soil's metal is reported for each of `years`.
    """

    start: int = 0
    now: int = 0
    years: tuple[int, ...] = ()
    target_year: int | None = None
    initial: str = "present"
    deposition: Mapping[str, Mapping[int, float | str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    """What to compute, and with which constants. `interpolate` lets the speciation use a table of its own solutions.

    `applies_to` replaces a receptor's ecosystems. By input and then by ecosystem, `per_yield` gives an uptake for each
    tonne of the input `yield`, and `other_inputs` what a default adds to deposition. Costly results that are not in
    `wanted` may be left out. `resamples` has the bootstrap of each derived function or "limit", by that and its metal.
    `default_doc` names the forests that the input `doc` leaves to their default.
    """

    metals: tuple[str, ...] = DEFAULT_METALS
    receptors: tuple[str, ...] = DEFAULT_RECEPTORS
    applies_to: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    limits: str = DEFAULT_LIMITS
    mercury_limits: str = DEFAULT_LIMITS
    mercury_soil_limit: str = "organic_matter"
    add_health_routes: bool = False
    transfer: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    fish: str = "pike"
    fish_water: str = "fresh"
    limit_range: str = "central"
    affected_percent: float = 5
    implied_soil_limits: bool = False
    accumulation_years: float | None = None
    is_doc_from_soil: bool = False
    per_yield: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    other_inputs: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    default_doc: tuple[str, ...] = ()
    timeline: Timeline | None = None
    interpolate: bool = False
    single_precision: bool = False
    scenarios: tuple[str, ...] = ()
    wanted: frozenset[str] | None = None
    resamples: Mapping[tuple[str, str], Mapping[str, Sequence[float]]] = field(default_factory=dict)
    constants: Constants = field(default_factory=default_constants)

    @property
    def is_mercury_by_free_ion(self) -> bool:
        return self.mercury_soil_limit == "free_ion"

    @property
    def mercury_holds_anywhere(self) -> bool:
        """Whether the limit of Hg is one of Tipping et al. (2010), which are for mineral soils too."""
        return self.mercury_limits == TIPPING_LIMITS or self.is_mercury_by_free_ion

    @property
    def fish_uptake(self) -> str:
        """The start of the names of the constants for Hg in fish over Hg in their water."""
        return "fish_brackish" if self.fish_water == "brackish" else "fish_balance"

    def free_ion_limits(self, metal: str) -> str:
        """Return the set from which a metal takes the limit of its free ion."""
        return self.limits if metal != "Hg" else TIPPING_LIMITS if self.is_mercury_by_free_ion else self.mercury_limits

    def wants(self, *results: str) -> bool:
        return self.wanted is None or not self.wanted.isdisjoint(results)
