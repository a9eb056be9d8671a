"""Soil life, by a limit that the user gives or has derived: in one pool, or as total metal by eCEC."""

from collections.abc import Container

import numpy as np

from critload.model.cells import Cells, given_limits
from critload.model.equations import limits
from critload.model.equations.sensitivity import Sensitivity
from critload.model.equations.soil import exp10
from critload.model.flags import Flag
from critload.model.receptors.base import Results
from critload.model.settings import Settings
from critload.model.tolerance import outside
from critload.model.transfer.pools import Pools


def own_pool(metal: str, settings: Settings, inputs: Container[str] = ()) -> str | None:
    """Return the pool of a metal's limit in the soil among the `inputs`, or else of its derived limit, if any."""
    if (given := given_limits(metal, inputs)) and given[0] != "dissolved":
        return given[0]
    name = next(iter(settings.constants.children(f"own_limit.{metal}")), None)
    return "total" if name and name.startswith("ecec_") else name


def own_limit(cells: Cells, metal: str) -> Results:
    pool, k = str(own_pool(metal, cells.settings, cells.inputs)), cells.constants.group(f"own_limit.{metal}")
    if pool != "dissolved" and f"{metal}_crit_{pool}" in cells.inputs:
        limit, along = cells.inputs[f"{metal}_crit_{pool}"], cells.full(0)
    elif pool in k:
        limit, along = cells.full(k[pool]), cells.full(0)
    else:
        limit, is_held = limits.by_ecec(ecec=cells.ecec_for_limit, nodes=k)
        cells.flag(Flag.ecec_held, is_held)
        tested = cells.constants.group(f"own_tests.{metal}")
        is_outside = outside(cells.ecec, tested.get("ecec_low", 0), tested.get("ecec_high", np.inf))
        cells.flag(Flag.__members__.get(f"{metal}_outside_tests", Flag.transfer_extrapolated), is_outside)
        along = np.log10(np.maximum(cells.ecec, 0.5))
    if (error := cells.limit_error(metal, along)) is not None:
        limit = limit * exp10(error)
    pools = Pools(cells, metal, {pool: limit})
    for name in ("total", "reactive", "dissolved")[("total", "reactive", "dissolved").index(pool) :]:
        yield f"crit_{name}", getattr(pools, name)
        yield name, getattr(pools, name)
    yield "water", cells.leaching_for(metal)


def own_sensitivity(name: str, pool: str, cells: Cells, metal: str) -> Sensitivity:
    """Return the distribution that a derived limit of the receptor `name` came from."""
    k = cells.constants.group(f"own_sensitivity.{name}.{metal}")
    return Sensitivity(pool, k["mu"], k["sd"] if "sd" in k else k["beta"], is_normal="sd" in k)
