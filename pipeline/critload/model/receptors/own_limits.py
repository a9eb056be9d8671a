"""Soil life, by a limit that the user derived: in one pool, or as total metal by eCEC."""

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import limits
from critload.model.equations.soil import exp10
from critload.model.flags import Flag
from critload.model.receptors.base import Results
from critload.model.settings import Settings
from critload.model.tolerance import outside
from critload.model.transfer.pools import Pools


def own_pool(metal: str, settings: Settings) -> str | None:
    """Return the pool that a metal's derived limit is in, if it has one."""
    name = next(iter(settings.constants.children(f"own_limit.{metal}")), None)
    return "total" if name and name.startswith("ecec_") else name


def own_limit(cells: Cells, metal: str) -> Results:
    pool, k = str(own_pool(metal, cells.settings)), cells.constants.group(f"own_limit.{metal}")
    if pool in k:
        limit, along = cells.full(k[pool]), cells.full(0)
    else:
        limit, is_held = limits.by_ecec(ecec=cells.ecec, nodes=k)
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
