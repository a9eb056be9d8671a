"""Receptors whose limit stands in a table, under the receptor's own name in data/listed.toml."""

import numpy as np

from critload.model.cells import Cells
from critload.model.equations import limits
from critload.model.equations.sensitivity import Sensitivity
from critload.model.flags import Flag
from critload.model.missing import missing_where
from critload.model.receptors.base import Results
from critload.model.tolerance import exceeds
from critload.names import Array, Mask


def in_range(cells: Cells, prefix: str) -> float:
    """Return a limit, or that end of its range which was chosen, if it has one."""
    end = f"{prefix}.{cells.settings.limit_range}"
    return cells.constants[end if end in cells.constants.entries else f"{prefix}.limit"]


def may_be_humus(cells: Cells) -> Mask:
    """Mark the soils that are an organic layer, and those of which it is not known."""
    return exceeds(cells.organic_matter, cells.constants["humus.organic_above"]) | np.isnan(cells.organic_matter)


def _by_layer(cells: Cells, humus: float, mineral: float) -> Array:
    return missing_where(np.where(may_be_humus(cells), cells.full(humus), mineral), cells.organic_matter)


def _in_pool(name: str, pool: str, limit: Array) -> Results:
    yield f"crit_{pool}_{name}", limit
    yield pool, limit


def flat(pool: str, name: str, cells: Cells, metal: str) -> Results:
    limit, humus = in_range(cells, f"{name}.{metal}"), f"{name}.{metal}.humus"
    has_layers = humus in cells.constants.entries
    return _in_pool(name, pool, _by_layer(cells, cells.constants[humus], limit) if has_layers else cells.full(limit))


def per_organic_matter(name: str, cells: Cells, metal: str) -> Results:
    share = np.maximum(cells.organic_matter, cells.constants["soil.floor"]) / 100
    return _in_pool(name, "reactive", in_range(cells, f"{name}.{metal}") * share)


def lowest_food_chain(name: str, cells: Cells, metal: str) -> Results:
    yield "total", cells.full(min(cells.constants.group(f"{name}.{metal}").values()))


def by_ecec(name: str, cells: Cells, metal: str) -> Results:
    nodes = {node: in_range(cells, f"{name}.{metal}.{node}") for node in cells.constants.children(f"{name}.{metal}")}
    limit, held = limits.by_ecec(ecec=cells.ecec_for_limit, nodes=nodes)
    cells.flag(Flag.ecec_held, held)
    yield "total", limit


def german_soils(cells: Cells) -> Mask:
    return ~exceeds(cells.organic_matter, cells.constants["german_soils.most_organic_matter"])


def by_texture(name: str, cells: Cells, metal: str) -> Results:
    """What is neither clay nor sand counts as loam or silt. Without its silt, a soil poor in clay counts as sand."""
    k, limit, clay = (
        cells.constants.group("german_soils"),
        cells.constants.group(f"{name}.{metal}"),
        cells.given("clay"),
    )
    is_sand = exceeds(k["sand_below_clay"], clay)
    if "silt" in cells.inputs:
        is_sand &= exceeds(k["sand_below_silt"], cells.inputs["silt"]) | np.isnan(cells.inputs["silt"])
    found = np.select([exceeds(clay, k["clay_above"]), is_sand], [limit["clay"], limit["sand"]], limit["loam"])
    yield "total", missing_where(found.astype(cells.dtype), clay, cells.organic_matter)


def microbial_sensitivity(cells: Cells, metal: str) -> Sensitivity:
    k = cells.constants.group(f"microbes.{metal}")
    mu, beta = (_by_layer(cells, k[f"humus.{name}"], k[f"mineral.{name}"]) for name in ("mu", "beta"))
    return Sensitivity("reactive", mu, beta)


def microbes(name: str, cells: Cells, metal: str) -> Results:
    limit = microbial_sensitivity(cells, metal).limit(cells.settings.affected_percent)
    return _in_pool(name, "reactive", cells.full(0) + limit)
