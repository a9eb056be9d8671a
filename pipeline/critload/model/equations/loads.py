"""The steady-state mass balance. Loads and inputs are in g/ha/yr."""

from collections.abc import Sequence

import numpy as np

from critload.model.constants import Constants
from critload.names import Array

G_PER_HA_PER_MG_PER_M2 = 10


def critical_load(*, uptake: Array, leaching: Array, limit: Array, weathering: Array) -> Array:
    """Return the metal input that holds the soil solution at its limit. A negative load is kept.

    `leaching` is in m/yr and `limit` in mg/m3. Schütze et al. (2003), section 7.7, Eq. 1.
    """
    return uptake - weathering + G_PER_HA_PER_MG_PER_M2 * leaching * limit


def harvest_uptake(*, share: Array, harvest: Array, content: Array) -> Array:
    """Return the uptake from the topsoil's `share` of a `harvest` in t/ha/yr with a `content` in mg/kg."""
    return share * harvest * content


def weathering(
    *, depth: Array, base_cation_weathering: Array, metal: Array, base_cations: Array, constants: Constants
) -> Array:
    """Return the metal that weathering frees in the top `depth` metres.

    `base_cation_weathering` is in molc/ha/yr per metre; the parent material holds `metal` mg/kg and `base_cations`
    mol/kg. Schütze et al. (2003), section 7.5, Eq. 2, whose factor is misprinted as 5e4.
    """
    return constants["weathering.factor"] * depth * base_cation_weathering * metal / base_cations


def added_routes(loads: Sequence[Array]) -> Array:
    """Return the load for routes to one target with one effect: 1/load = Σ 1/loadⱼ.

    An infinite load is a route that does not apply. Where a route allows no input at all, the lowest load stands.
    Schütze et al. (2003), section 4.3.5.
    """
    lowest: Array = np.min(loads, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lowest > 0, 1 / np.sum(1 / np.array(loads), axis=0), lowest)
