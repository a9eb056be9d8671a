"""The limits of Hg for soil life. In the soil and in its solution, Hg follows organic matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import limits, waters
from critload.model.equations.soil import exp10
from critload.model.flags import Flag
from critload.model.given import Absent
from critload.model.receptors.base import NOT_APPLICABLE, Results
from critload.names import Array


@dataclass(frozen=True)
class MercuryLimit:
    cells: Cells

    @cached_property
    def _by_free_ion(self) -> Array:
        """In mg per kg of soil. Tipping et al. (2010), section 3.4."""
        cells = self.cells
        found = cells.suspensions.critical(
            "Hg", cells.settings.free_ion_limits("Hg"), cells.limit_error("Hg", cells.ph)
        )
        cells.flag(Flag.not_converged, np.isnan(found) & np.isfinite(cells.ph + cells.organic_matter))
        return found

    def _per_organic_matter(self) -> Array | float:
        cells = self.cells
        if cells.settings.is_mercury_by_free_ion:
            return 100 * self._by_free_ion / np.maximum(cells.organic_matter, cells.constants["soil.floor"])
        limit, error = (
            cells.constants[f"mercury.limit.{cells.settings.mercury_limits}"],
            cells.limit_error("Hg", cells.full(0)),
        )
        return limit if error is None else limit * exp10(error)

    def in_soil(self) -> Results:
        cells = self.cells
        if cells.settings.mercury_soil_limit == "flat":
            limit = cells.drawn_limit("added_per_soil", "Hg", cells.full(cells.constants["mercury.flat"]))
        elif cells.settings.is_mercury_by_free_ion:
            limit = self._by_free_ion
        else:
            limit = self._per_organic_matter() * cells.organic_matter / 100
        yield "reactive", limit
        yield "total", limit

    def dissolved(self) -> Array:
        """The limit always holds in the humus layer of forests. Elsewhere it holds unless the soil is too mineral."""
        cells, doc = self.cells, self.cells.doc_for("Hg", for_load=True)
        limit = limits.mercury_dissolved(self._per_organic_matter(), doc=doc, constants=cells.constants)
        if cells.settings.mercury_holds_anywhere:
            return limit
        try:
            is_unknown = np.isnan(cells.organic_matter)
        except Absent:
            if "ecosystem" not in cells.inputs:
                raise
            is_unknown = np.ones(cells.size, dtype=bool)
        elsewhere = np.where(is_unknown, np.nan, np.where(cells.is_too_mineral, NOT_APPLICABLE, limit))
        return np.where(cells.is_forest, limit, elsewhere)


def humus_rain(cells: Cells, metal: str) -> Results:
    limit = cells.constants[f"mercury.limit.{cells.settings.mercury_limits}"]
    rain = cells.full(waters.NG_PER_MG * limit / waters.transfer_factor("humus", cells.constants))
    rain = cells.drawn_limit("humus_rain", metal, rain)
    yield "crit_rain_humus", rain
    if "Hg_rain" in cells.inputs:
        steady = cells.inputs["Hg_rain"] * waters.transfer_factor("humus", cells.constants) / waters.NG_PER_MG
        yield "in_humus", steady * waters.equilibration("humus", cells.constants)
        yield "in_humus_steady", steady
    yield "load", waters.wet_deposition(rain=rain, precipitation=cells.given("precipitation"))


def in_air(cells: Cells) -> Results:
    """A critical level, which has no load: leaves take their Hg from the air."""
    limit = cells.by_ecosystem(dict(cells.constants.group("mercury_in_air").items()), np.nan)
    yield "crit_air", limit
    yield "air_ratio", cells.given("Hg_air") / limit
