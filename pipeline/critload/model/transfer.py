"""Transfer functions between total, reactive and dissolved metal."""

import numpy as np

from critload.model.constants import Constants
from critload.model.soil import log_content
from critload.names import Array

MG_PER_G = 1000


def reactive_from_total(metal: str, *, total: Array, organic_matter: Array, clay: Array, constants: Constants) -> Array:
    """Return reactive from aqua regia metal, both in mg/kg. Schütze et al. (2003), section 4.2, Table 5."""
    k = constants.group(f"reactive_from_total.{metal}")
    mg_per_mol = MG_PER_G * constants[f"molar_mass.{metal}"]
    soil = k["om"] * log_content(organic_matter, constants) + k["clay"] * log_content(clay, constants)
    reactive: Array = np.minimum(mg_per_mol * 10 ** (k["intercept"] + soil) * (total / mg_per_mol) ** k["total"], total)
    return reactive


def dissolved_from_reactive(
    metal: str, *, reactive: Array, ph: Array, organic_matter: Array, clay: Array, constants: Constants
) -> Array:
    """Return dissolved (mg/m3) from reactive metal (mg/kg). Schütze et al. (2003), section 4.2, Table 16."""
    k = constants.group(f"freundlich.{metal}")
    molar_mass = constants[f"molar_mass.{metal}"]
    soil = k["om"] * log_content(organic_matter, constants) + k["clay"] * log_content(clay, constants) + k["ph"] * ph
    micromolar: Array = (reactive / (MG_PER_G * molar_mass) / 10 ** (k["intercept"] + soil)) ** (1 / k["n"])
    return micromolar * molar_mass


def on_suspended_matter(
    metal: str, *, log_free: Array, suspended_matter: Array, ph: Array, organic_matter: Array, constants: Constants
) -> Array:
    """Return the metal (mg/m3) that `suspended_matter` (mg/L) carries at a free ion level in log mol/L.

    de Vries et al. (2007), Table 4, run backwards as in their section 2.3.2. The table is in mol/g, not the mol/kg of
    their text.
    """
    k = constants.group(f"free_from_reactive.{metal}")
    soil = k["intercept"] + k["ph"] * ph + k["om"] * log_content(organic_matter, constants)
    mol_per_g: Array = 10 ** ((log_free - soil) / k["reactive"])
    return mol_per_g * constants[f"molar_mass.{metal}"] * MG_PER_G * suspended_matter
