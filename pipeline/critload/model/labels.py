"""The unit and description of each result."""

import re
from dataclasses import dataclass

from critload.model.flags import Flag
from critload.model.receptors import RECEPTOR_NAMES
from critload.names import ECOSYSTEMS, FLUX


@dataclass(frozen=True)
class Label:
    """`classes` names the codes 0, 1, ... of a result that is a class, and `bits` those of one that is a bit field."""

    unit: str
    description: str
    classes: tuple[str, ...] = ()
    bits: tuple[str, ...] = ()


_PLAIN = {
    "ph_solution": Label("1", "pH of the soil solution"),
    "leaching": Label("m/yr", "Water leaving the topsoil"),
    "ecec": Label("cmol/kg", "Effective cation exchange capacity"),
    "ecosystem": Label("", "Ecosystem", classes=ECOSYSTEMS),
    "flags": Label("", "Sum of the flags of the cell", bits=tuple(str(flag.name) for flag in Flag)),
}
# What follows the metal in a name. {0} is the metal, and {1} what the pattern catches.
_BY_METAL = {
    "crit_log_free": ("log mol/L", "Critical limit of the free {0} ion"),
    "crit_reactive": ("mg/kg", "Critical limit of reactive {0}"),
    "crit_total": ("mg/kg", "Critical limit of total {0}"),
    "crit_total_(.+)": ("mg/kg", "Critical limit of total {0} for {1}"),
    "crit_dissolved": ("mg/m3", "Critical limit of dissolved {0}"),
    "cl": (FLUX, "Critical load of {0}"),
    "cl_(.+)": (FLUX, "Critical load of {0} for {1}"),
    "exceedance": (FLUX, "Exceedance of the critical load of {0}"),
    "exceedance_(.+)": (FLUX, "Exceedance of the critical load of {0}, scenario {1}"),
    "standstill": (FLUX, "Stand-still load of {0}"),
    "log_activity": ("log mol/L", "Activity of the free {0} ion"),
}


def label(result: str) -> Label:
    """Return the label of a result, such as `Pb_cl`."""
    if result in _PLAIN:
        return _PLAIN[result]
    metal, _, rest = result.partition("_")
    if rest == "receptor":
        return Label("", f"Receptor that decides the critical load of {metal}", classes=RECEPTOR_NAMES)
    for pattern, (unit, description) in _BY_METAL.items():
        if match := re.fullmatch(pattern, rest):
            return Label(unit, description.format(metal, *match.groups()))
    raise KeyError(result)
