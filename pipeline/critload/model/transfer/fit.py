"""One transfer function for one metal, applied to soils."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from critload.errors import InputError, listing
from critload.model.constants import Constants
from critload.model.equations.limits import KG_PER_M3_PER_MG_PER_L
from critload.model.equations.soil import exp10, log_content
from critload.model.tolerance import exceeds, outside
from critload.model.transfer.catalogue import Function, find, metals_of, prefix_of, refusal
from critload.names import ERROR, PARENT_MATERIALS, Array, Mask

# The soil properties, by the names of their coefficients.
PROPERTIES = {"ph": "ph", "om": "organic_matter", "clay": "clay", "doc": "doc"}
# A unit in mg/kg or mg/m3, over the molar mass.
_MOLAR_UNITS = {"mol/kg": 1e3, "mol/g": 1e6, "mol/L": 1e6, "mmol/L": 1e3, "umol/L": 1.0}

Soil = Mapping[str, Array]


@dataclass(frozen=True)
class Fit:
    """Soil metal is in mg/kg, dissolved metal in mg/m3 and the free ion in mol/L, whatever the units of the fit.

    A `soil` holds the properties that the function `needs`, and may hold codes of `parent_material` and
    the errors of coefficients.
    """

    name: str
    metal: str
    constants: Constants

    @property
    def function(self) -> Function:
        return find(self.name)

    @property
    def prefix(self) -> str:
        return f"{prefix_of(self.name)}.{self.metal}"

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """For a function by parent material, those of all materials together."""
        find(self.name)
        k = self.constants.group(f"{self.prefix}.general") or self.constants.group(self.prefix)
        if not k:
            metals = listing(metals_of(self.name, self.constants))
            raise InputError(f'"{self.name}" was not fitted for {self.metal}, only for {metals}.')
        if self.name == "mercury_organic":
            mercury = self.constants.group("mercury")
            carried = 100 * mercury["fractionation"] * mercury["dom_per_doc"] * KG_PER_M3_PER_MG_PER_L
            k["intercept"] = -float(np.log10(carried)) if carried else np.inf
        return k

    @property
    def needs(self) -> list[str]:
        return [name for key, name in PROPERTIES.items() if key in self.coefficients]

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The calibration range of the pool that it takes, and of each soil property whose range is published."""
        k, takes = self.constants.group(f"calibration.{self.function.calibration}.{self.metal}"), self.function.takes
        k |= {f"{takes}_{end}": self.coefficients[end] for end in ("low", "high") if end in self.coefficients}
        return {
            name: (k.get(f"{key}_low", 0), k.get(f"{key}_high", np.inf))
            for key, name in ({takes: takes} | PROPERTIES).items()
            if f"{key}_low" in k or f"{key}_high" in k
        }

    def _coefficient(self, key: str, soil: Soil) -> Array | float:
        if self.name != "german_total" or "parent_material" not in soil:
            return self.coefficients[key]
        by_material = np.array([*(self.constants[f"{self.prefix}.{name}.{key}"] for name in PARENT_MATERIALS), np.nan])
        values: Array = by_material[np.nan_to_num(soil["parent_material"], nan=-1).astype(int)]
        return values

    def _log_unit(self, pool: str, unit: str) -> float:
        molar_mass = self.constants[f"molar_mass.{self.metal}"]
        size = _MOLAR_UNITS[unit] * molar_mass if unit in _MOLAR_UNITS else 1.0
        return float(np.log10(size / (_MOLAR_UNITS["mol/L"] * molar_mass) if pool == "free" else size))

    def power_law(self, soil: Soil) -> tuple[Array, Array | float]:
        """Return a and p such that log gives = a + p log takes."""
        function = self.function
        k: dict[str, Any] = {
            key: self._coefficient(key, soil) + soil.get(ERROR + key, 0)
            for key in ("intercept", "n", function.takes, *PROPERTIES)
            if key in self.coefficients
        }
        term: Any = k["intercept"]
        for name in ("om", "clay"):
            if name in k:
                term = term + k[name] * log_content(soil[PROPERTIES[name]], self.constants)
        if function.inert:  # It was fitted on organic carbon.
            term = term - k["om"] * math.log10(self.constants["soil.organic_matter_per_carbon"])
        if "ph" in k:
            term = term + k["ph"] * soil["ph"]
        if "doc" in k:
            doc = soil["doc"] * self.constants["doc_in_moles"] if function.doc_in_moles else soil["doc"]
            with np.errstate(divide="ignore"):
                term = term + k["doc"] * np.log10(doc)
        power = 1 / k["n"] if function.two_way else k[function.takes]
        term = -term * power if function.two_way else term
        takes, gives = map(self._log_unit, (function.takes, function.gives), function.units)
        return term + gives - power * takes, power

    @property
    def warning(self) -> str:
        """What a user of it must know, if anything."""
        if self.coefficients.get(self.function.takes, 1) > 0:
            return ""
        return (
            f'"{self.name}" gives less {self.function.gives} {self.metal} the more the soil holds, so a polluted soil '
            "looks safer than a clean one (Schütze et al. 2003, 4.2.4.1). Do not judge a soil by it."
        )

    def _regression(self, values: Array, soil: Soil) -> Array:
        log_factor, power = self.power_law(soil)
        with np.errstate(divide="ignore", invalid="ignore"):
            found: Array = exp10(log_factor) * values**power
        return found

    def forward(self, values: Array, soil: Soil) -> Array:
        """Return the pool that it gives. No extract holds more than aqua regia, nor that more than HF (assumed)."""
        found = self._regression(values, soil)
        if self.function.inert:
            found = np.maximum(values - found, self.constants["soil.least_reactive_share"] * values)
        if self.function.takes in ("total_hf", "total"):
            return np.minimum(found, values)
        # Table 8 of de Vries et al. (2007) applies this floor, though their text does not say so.
        return np.maximum(found, values) if self.function.gives == "total" else found

    def backward(self, values: Array, soil: Soil) -> Array:
        """Return reactive metal from the solution. Only a Freundlich form may be used so."""
        if not self.function.two_way:
            raise refusal(self.name)
        return self._inverse(values, soil)

    def _inverse(self, values: Array, soil: Soil) -> Array:
        log_factor, power = self.power_law(soil)
        with np.errstate(divide="ignore", invalid="ignore"):
            found: Array = (values / 10**log_factor) ** (1 / power)
        return found

    def outside(self, values: Array, soil: Soil) -> Mask:
        """Mark the soils, with these `values` of the pool that it takes, that lie outside its calibration."""
        is_outside = np.zeros(np.shape(values), dtype=bool)
        if self.function.inert:
            is_outside |= exceeds(self.forward(values, soil), values - self._regression(values, soil))
        for name, (low, high) in self.ranges.items():
            found = values if name == self.function.takes else soil.get(name)
            if found is not None:
                lowest, highest = (
                    (self._coefficient(end, soil) for end in ("low", "high")) if name == "total_hf" else (low, high)
                )
                is_outside |= outside(found, lowest, highest)
        return is_outside & np.isfinite(values)


def on_suspended_matter(
    metal: str, *, log_free: Array, suspended_matter: Array, soil: Soil, constants: Constants
) -> Array:
    """Return the metal (mg/m3) that `suspended_matter` (mg/L) carries at a free ion level in log mol/L.

    This is the one regression that runs backwards, because de Vries et al. (2007), section 2.3.2, use it so.
    """
    content = Fit("de_vries_free", metal, constants)._inverse(10**log_free, soil)
    return content * suspended_matter * KG_PER_M3_PER_MG_PER_L
