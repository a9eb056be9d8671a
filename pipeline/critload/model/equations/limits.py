"""Critical limits for soil organisms and plants. They are for metal added to the natural background."""

from collections.abc import Mapping

import numpy as np

from critload.model.constants import Constants, default_constants
from critload.model.equations.soil import exp10, log_content
from critload.model.tolerance import outside
from critload.names import Array, Mask

MG_PER_KG_PER_G_PER_G = 1e6
KG_PER_M3_PER_MG_PER_L = 1e-3


def critical_log_free(metal: str, *, ph: Array, limits: str, constants: Constants) -> Array:
    """Return the limit of the free ion in log mol/L, from the set named `limits`. de Vries et al. (2007), Eq. 12."""
    k = constants.group(f"free_ion.{limits}.{metal}")
    return k["alpha"] * ph + k["gamma"]


def critical_reactive(metal: str, *, ph: Array, organic_matter: Array, limits: str, constants: Constants) -> Array:
    """Return the limit of reactive metal in mg/kg. de Vries et al. (2007), Eq. 16-19.

    Those equations go with that paper's limit of the free ion. Any other moves them by the exponent of its Table 4,
    so a soil has the same free ion whichever limits judge it. A user's own equation stands as it is.
    """
    k, shipped = constants.group(f"reactive.{metal}"), default_constants()
    slope, intercept = k["ph"], k["intercept"]
    if k == shipped.group(f"reactive.{metal}"):
        chosen, theirs = constants.group(f"free_ion.{limits}.{metal}"), shipped.group(f"free_ion.de_vries_2007.{metal}")
        exponent = constants[f"free_from_reactive.{metal}.reactive"]
        slope += (chosen["alpha"] - theirs["alpha"]) / exponent
        intercept += (chosen["gamma"] - theirs["gamma"]) / exponent
    mol_per_g = exp10(slope * ph + k["om"] * log_content(organic_matter, constants) + intercept)
    return mol_per_g * (constants[f"molar_mass.{metal}"] * MG_PER_KG_PER_G_PER_G)


def outside_tests(metal: str, *, ph: Array, organic_matter: Array, constants: Constants) -> Mask:
    """Mark the soils unlike those of the toxicity tests. de Vries et al. (2007), Table 7."""
    k = constants.group(f"tested.{metal}")
    return outside(ph, k["ph_low"], k["ph_high"]) | outside(organic_matter, k["om_low"], k["om_high"])


def mercury_dissolved(per_organic_matter: Array | float, *, doc: Array, constants: Constants) -> Array:
    """Return dissolved Hg in mg/m3, from mg per kg of organic matter and mg/L. de Vries et al. (2007), Eq. 20."""
    k = constants.group("mercury")
    return per_organic_matter * k["fractionation"] * k["dom_per_doc"] * doc * KG_PER_M3_PER_MG_PER_L


def by_ecec(*, ecec: Array, nodes: Mapping[str, float]) -> tuple[Array, Mask]:
    """Return a limit of total metal (mg/kg) from `nodes` named like "ecec_4_3", and where it is held at an end.

    It is interpolated log-log. Unlike the others, such a limit includes the background. Oorts et al. (2021).
    """
    pairs = [(float(name.removeprefix("ecec_").replace("_", ".")), limit) for name, limit in nodes.items()]
    places, values = np.array(sorted(pairs)).T
    held = np.clip(ecec, places[0], places[-1])
    limit: Array = np.exp(np.interp(np.log(held), np.log(places), np.log(values)))
    return limit, outside(ecec, places[0], places[-1])
