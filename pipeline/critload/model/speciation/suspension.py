"""The whole soil in water, after Tipping et al. (2010), 2.2 and 3.3: from reactive metal to the free ion, and back."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from critload.model.constants import Constants
from critload.model.equations.limits import MG_PER_KG_PER_G_PER_G, critical_log_free
from critload.model.speciation.lookup import LookupTable, Points
from critload.model.speciation.solver import Equilibrium, solve
from critload.model.tolerance import exceeds
from critload.names import Array, Index

BALANCING = {"Na": 1.0, "Cl": 1.0}
# Along pH and log active matter, and then log metal per active matter, or the error of the log limit.
STEPS = (0.1, 0.25, 0.125)
LIMIT_STEPS = (0.1, 0.125, 0.25)
# A table holds exp(log free ion / this), so that it checks itself to 0.02 log units.
LOG_UNITS = 10


@lru_cache(maxsize=8)
def _chemistry(constants: Constants) -> Constants:
    """Return the constants with the water of the suspension in the place of the soil solution."""
    k = constants.group("suspension")
    water = {f"solution.{name}": 0.0 for name in ("Na", "Cl", "SO4", "co2_factor")}
    water |= {"solution.NO3": 2 * k["calcium_nitrate"], "solution.temperature": k["temperature"]}
    water["iron.log_k"] = k["iron_log_k"]
    return constants.extended({name: replace(constants.entries[name], value=value) for name, value in water.items()})


def _solve(
    metal: str, constants: Constants, organic: Index, points: Array, molar: Array, *, is_total: bool
) -> Equilibrium:
    k = constants.group("suspension")
    grams = k["soil"] * 10 ** points[1]
    return solve(
        metal,
        ph=points[0],
        solid={"humic": k["humic_share"] * grams, "fulvic": (1 - k["humic_share"]) * grams},
        organic=organic > 0,
        concentration=molar,
        is_total=is_total,
        calcium=np.full(organic.size, k["calcium_nitrate"]),
        balancing=BALANCING,
        constants=_chemistry(constants),
    )


def _molar(metal: str, constants: Constants) -> float:
    """Return the mol/L in the suspension of 1 mg/kg in its soil."""
    return constants["suspension.soil"] / (constants[f"molar_mass.{metal}"] * MG_PER_KG_PER_G_PER_G)


def _with_metal(metal: str, constants: Constants, organic: Index, points: Array) -> Equilibrium:
    molar = _molar(metal, constants) * 10 ** (points[1] + points[2])
    return _solve(metal, constants, organic, points, molar, is_total=True)


def _free(metal: str, constants: Constants, organic: Index, points: Array) -> Array:
    return np.exp(_with_metal(metal, constants, organic, points).log_free / LOG_UNITS)


def _content(metal: str, limits: str, constants: Constants, organic: Index, points: Array) -> Array:
    log_free = critical_log_free(metal, ph=points[0], limits=limits, constants=constants) + points[2:].sum(axis=0)
    return _solve(metal, constants, organic, points, 10**log_free, is_total=False).dissolved / _molar(metal, constants)


@lru_cache(maxsize=32)
def _table(metal: str, limits: str, constants: Constants, axes: int) -> LookupTable:
    """Return the table of the soil's limit, or without `limits` of the free ion. That for draws is not checked."""
    if limits:
        return LookupTable(partial(_content, metal, limits, constants), is_checked=axes < len(LIMIT_STEPS))
    return LookupTable(partial(_free, metal, constants))


@dataclass(frozen=True)
class Suspensions:
    """Soils with `organic_matter` in %. Metal is in mg/kg. A result is NaN where the solver does not converge."""

    ph: Array
    organic_matter: Array
    constants: Constants
    interpolate: bool = False

    @property
    def _log_active(self) -> Array:
        """The share of the soil's mass that is humic and fulvic acid."""
        k, om = self.constants.group("suspension"), np.maximum(self.organic_matter, self.constants["soil.floor"])
        return np.log10(np.where(exceeds(om, k["peat_above"]), k["active_in_peat"], k["active_share"] * om / 100))

    def _points(self, *more: Array) -> tuple[Index, Index, Array]:
        """Return the soils that have all values, which of them are organic, and a row for each axis."""
        values = np.array([self.ph, self._log_active, *more])
        known = np.flatnonzero(np.isfinite(values).all(axis=0))
        is_organic = exceeds(self.organic_matter[known], self.constants["aluminium.organic_above"])
        return known, is_organic.view(np.uint8), values[:, known]

    def _loading(self, reactive: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            loading: Array = np.log10(reactive) - self._log_active
        return loading

    def _placed(self, known: Index, values: Array) -> Array:
        found = np.full(self.ph.shape, np.nan, np.result_type(self.ph, np.float32))
        found[known] = values
        return found

    def log_activity(self, metal: str, reactive: Array) -> Array:
        known, organic, points = self._points(self._loading(reactive))
        return self._placed(known, _with_metal(metal, self.constants, organic, points.astype(float)).log_activity)

    def log_free(self, metal: str, reactive: Array) -> Array:
        """Return the concentration of the free ion in log mol/L."""
        known, organic, points = self._points(self._loading(reactive))
        if self.interpolate and known.size:
            found = _table(metal, "", self.constants, len(points))(Points(organic, points, STEPS))
        else:
            found = _free(metal, self.constants, organic, points.astype(float))
        return self._placed(known, LOG_UNITS * np.log(found))

    def critical(self, metal: str, limits: str, shift: Array | None = None) -> Array:
        """Return the metal in the soil when the free ion is at its limit, plus any `shift` in its logarithm."""
        known, organic, points = self._points(*(() if shift is None else (shift,)))
        if self.interpolate and known.size:
            table = _table(metal, limits, self.constants, len(points))
            return self._placed(known, table(Points(organic, points, LIMIT_STEPS[: len(points)])))
        return self._placed(known, _content(metal, limits, self.constants, organic, points.astype(float)))
