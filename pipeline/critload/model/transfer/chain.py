"""The one chain from soil to solution, which passes through the limits of soil life in every pool.

    free ion = its limit × (reactive / its limit)^m,  and dissolved metal by the speciation

m is the exponent of reactive metal in de Vries et al. (2007), Table 4.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import limits
from critload.model.equations.soil import LN10
from critload.model.settings import FLAT_LIMITS, Settings
from critload.model.speciation.dissolved import LEVEL_STEP, LEVELS
from critload.model.transfer.fit import Fit
from critload.model.transfer.isotherm import Isotherm
from critload.names import Array

FREE_FUNCTION = "de_vries_free"


def has_chain(metal: str, settings: Settings) -> bool:
    """Tell whether the chosen limits give the metal one limit as a free ion and one in the soil."""
    groups = (f"free_ion.{settings.limits}", "reactive", "free_from_reactive")
    return settings.limits != FLAT_LIMITS and all(metal in settings.constants.children(name) for name in groups)


@dataclass(frozen=True)
class Chain:
    """Soil metal is in mg/kg and dissolved metal in mg/m3."""

    cells: Cells
    metal: str

    @cached_property
    def reactive_limit(self) -> Array:
        cells = self.cells
        soil = {"ph": cells.ph, "organic_matter": cells.organic_matter}
        return limits.critical_reactive(self.metal, **soil, limits=cells.settings.limits, constants=cells.constants)

    @cached_property
    def total_limit(self) -> Array:
        soil = {"organic_matter": self.cells.organic_matter, "clay": self.cells.clay}
        return Fit("de_vries_total", self.metal, self.cells.constants).forward(self.reactive_limit, soil)

    @property
    def _exponent(self) -> float:
        return self.cells.constants[f"free_from_reactive.{self.metal}.reactive"]

    def _level(self, reactive: Array) -> Array:
        """Return the log units by which the free ion lies above its limit."""
        with np.errstate(divide="ignore"):
            level: Array = self._exponent / LN10 * np.log(reactive / self.reactive_limit)
        error = self.cells.error(f"{FREE_FUNCTION}.{self.metal}.intercept")
        return level if error is None else level + error

    def log_free(self, reactive: Array) -> Array:
        """Return the free ion in log mol/L."""
        cells = self.cells
        at_limit = limits.critical_log_free(
            self.metal, ph=cells.ph, limits=cells.settings.limits, constants=cells.constants
        )
        return at_limit + self._level(reactive)

    def _checked(self, dissolved: Array, given: Array) -> Array:
        self.cells.flag_speciation(dissolved, asked=np.isfinite(given))
        return dissolved

    @property
    def _dissolved_limit(self) -> Array:
        settings = self.cells.settings
        return self.cells.solutions.critical(self.metal, settings.limits, interpolate=settings.interpolate)

    def dissolved(self, reactive: Array) -> Array:
        settings, level = self.cells.settings, self._level(reactive)
        rise = self.cells.solutions.rise(self.metal, settings.limits, level, interpolate=settings.interpolate)
        return self._checked(self._dissolved_limit * np.exp(rise), reactive)

    def isotherm(self) -> Isotherm:
        """Return `dissolved` as a function that is quick to call again and again, and that runs backwards too."""
        size, settings = self.cells.size, self.cells.settings
        rises = self.cells.solutions.rises(self.metal, settings.limits, interpolate=settings.interpolate)
        at_limit = self._checked(np.where(np.isnan(rises).any(axis=1), np.nan, self._dissolved_limit), np.zeros(size))
        step = LN10 * LEVEL_STEP / self._exponent
        return Isotherm(self.reactive_limit, at_limit, rises, np.arange(size), step, len(LEVELS) // 2)

    def through_limits(self, reactive: Array, *, total: Array) -> Array:
        """Bend the `reactive` metal that a regression gives for `total` metal, so that limit leads to limit.

        The two regressions between these pools are not each other's inverse. Reactive metal is kept between two power
        laws through the limits, one flat and one steep. Wherever the regression lies between them, it stands.
        """
        steep, share = self.cells.constants["soil.steepest_bend"], total / self.total_limit
        ends = self.reactive_limit * share**steep, self.reactive_limit * share ** (1 / steep)
        bent: Array = np.minimum(np.clip(reactive, np.minimum(*ends), np.maximum(*ends)), total)
        return bent
