"""The choices that one calculation is made with."""

from dataclasses import dataclass, field

from critload.model.constants import Constants, default_constants
from critload.names import METALS

DEFAULT_RECEPTORS = ("ecotoxicity", "drinking_water", "wheat")
DEFAULT_LIMITS = "de_vries_2007"


@dataclass(frozen=True)
class Settings:
    """What to compute, and with which constants. `interpolate` lets the speciation use a table of its own solutions."""

    metals: tuple[str, ...] = METALS
    receptors: tuple[str, ...] = DEFAULT_RECEPTORS
    limits: str = DEFAULT_LIMITS
    flat_mercury: bool = False
    add_health_routes: bool = False
    interpolate: bool = False
    scenarios: tuple[str, ...] = ()
    constants: Constants = field(default_factory=default_constants)
