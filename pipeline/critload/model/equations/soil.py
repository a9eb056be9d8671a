"""Soil properties and the water flux, from what maps usually hold."""

import math

import numpy as np

from critload.model.constants import Constants
from critload.names import Array

M_PER_MM = 1e-3
LN10 = math.log(10)
PH_EXTRACTS = ("h2o", "kcl", "cacl2")


def solution_ph(ph: Array, *, extract: str, constants: Constants) -> Array:
    """Return the pH of the soil solution from that in one of `PH_EXTRACTS`. de Vries et al. (2007), Table 5."""
    return constants[f"ph.{extract}.slope"] * ph + constants[f"ph.{extract}.intercept"]


def extract_ph(ph: Array, *, extract: str, constants: Constants) -> Array:
    """Return the pH in an extract that `solution_ph` would turn into `ph`.

    This runs a regression against the direction it was fitted in, for want of one that was fitted this way.
    """
    return (ph - constants[f"ph.{extract}.intercept"]) / constants[f"ph.{extract}.slope"]


def organic_matter(organic_carbon: Array, *, constants: Constants) -> Array:
    """Return organic matter from organic carbon, both in %."""
    percent: Array = np.minimum(constants["soil.organic_matter_per_carbon"] * organic_carbon, 100)
    return percent


def log_content(percent: Array, constants: Constants) -> Array:
    """Return the logarithm of organic matter or clay, raised to the floor first."""
    logs: Array = np.log(np.maximum(percent, constants["soil.floor"])) * (1 / LN10)
    return logs


def exp10(values: Array) -> Array:
    """Return 10 to a power. NumPy has vector instructions for exp and log, but not for this or log10."""
    powers: Array = np.exp(LN10 * values)
    return powers


def effective_cec(*, ph: Array, organic_matter: Array, clay: Array, constants: Constants) -> Array:
    """Return the effective cation exchange capacity in cmolc/kg. Schütze et al. (2003), section 4.1, Eq. 30."""
    k = constants.group("ecec")
    ph = np.maximum(ph, k["ph_low"])
    return ((k["clay"] + k["clay_ph"] * ph) * clay + (k["carbon"] + k["carbon_ph"] * ph) * organic_matter / 2) / 10


def extract_doc(*, ph: Array, organic_matter: Array, constants: Constants) -> Array:
    """Return DOC (mg/L) in a saturation extract of a forest soil. Schütze et al. (2003), section 6.6, Eq. 9."""
    k = constants.group("doc_from_soil")
    molar = exp10(k["intercept"] + k["om"] * log_content(organic_matter, constants) + k["ph"] * ph)
    return molar / constants["doc_in_moles"]


def potential_evaporation(*, temperature: Array, constants: Constants) -> Array:
    """Return it in mm/yr, from the mean temperature in °C. It is a term of `leaching`."""
    k = constants.group("leaching")
    demand: Array = k["evaporation"] / M_PER_MM * np.exp(k["warming"] * temperature)
    return demand


def leaching(*, precipitation: Array, potential_evaporation: Array, humus: bool = False, constants: Constants) -> Array:
    """Return the water that leaves the topsoil, or its `humus` layer, in m/yr.

    Its arguments are in mm/yr. Attributed to the Mapping Manual, and unconfirmed.
    """
    k = constants.group("leaching")
    rain, demand = M_PER_MM * precipitation, M_PER_MM * potential_evaporation
    evaporation = rain * demand / np.sqrt(rain * rain + demand * demand)
    flux: Array = np.maximum(
        k["minimum_share"] * rain, rain - k["humus_share" if humus else "topsoil_share"] * evaporation
    )
    return flux
