"""The unit and description of each result."""

import re
from dataclasses import dataclass

from critload.model.flags import Flag
from critload.model.receptors.catalogue import RECEPTOR_NAMES
from critload.model.soil_metal.future import Outlook
from critload.model.soil_metal.present import Decision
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
    "organic_matter": Label("%", "Organic matter in the topsoil"),
    "doc": Label("mg/L", "Dissolved organic carbon"),
    "leaching": Label("m/yr", "Water leaving the topsoil"),
    "ecec": Label("cmol/kg", "Effective cation exchange capacity"),
    "ecosystem": Label("", "Ecosystem", classes=ECOSYSTEMS),
    "flags": Label("", "Sum of the flags of the cell", bits=tuple(str(flag.name) for flag in Flag)),
}
# What follows the metal in a name. {0} is the metal, and {1} and {2} what the pattern catches.
_CLASSES = {
    "receptor": ("Receptor that decides the critical load of {0}", RECEPTOR_NAMES),
    "decision": ("Decision class for {0}", tuple(Decision.__members__)),
    "outlook": ("Dissolved {0} against its limit, now and in future", tuple(Outlook.__members__)),
}
_BY_METAL = {
    "crit_log_free": ("log mol/L", "Critical limit of the free {0} ion"),
    "crit_(reactive|total)": ("mg/kg", "Critical limit of {1} {0}"),
    "crit_(reactive|total)_(.+)": ("mg/kg", "Critical limit of {1} {0} for {2}"),
    "crit_dissolved_(.+)": ("mg/m3", "Critical limit of dissolved {0} for {1}"),
    "crit_dissolved": ("mg/m3", "Critical limit of dissolved {0}"),
    "crit_surface_water": ("mg/m3", "Critical limit of {0} in surface water"),
    "crit_(.+_water)": ("mg/m3", "Critical limit of {0} in surface water for {1}"),
    "crit_air": ("ng/m3", "Critical level of {0} in the air"),
    "crit_rain_(.+)": ("ng/L", "Critical limit of {0} in precipitation for {1}"),
    "cl": (FLUX, "Critical load of {0}"),
    "cl_(.+)_rain": (FLUX, "Critical wet deposition of {0} for {1}"),
    "cl_(.+)": (FLUX, "Critical load of {0} for {1}"),
    "exceedance": (FLUX, "Exceedance of the critical load of {0}"),
    "exceedance_(.+)": (FLUX, "Exceedance of the critical load of {0}, scenario {1}"),
    "limit_exceedance": ("mg/kg", "Exceedance of the critical limit of {0} in the soil"),
    "(.+?)_exceedance": (FLUX, "Exceedance of the critical load of {0} for {1}"),
    "(.+?)_exceedance_(.+)": (FLUX, "Exceedance of the critical load of {0} for {1}, scenario {2}"),
    "(uptake|weathering)": (FLUX, "{0} {1}"),
    "(total|reactive)": ("mg/kg", "Present {1} {0} in the soil"),
    "dissolved": ("mg/m3", "Present dissolved {0}"),
    r"reactive_(\d+)": ("mg/kg", "Reactive {0} in the soil in {1}"),
    r"dissolved_(\d+)": ("mg/m3", "Dissolved {0} in {1}"),
    "standstill": (FLUX, "Stand-still load of {0}"),
    "log_activity": ("log mol/L", "Activity of the free {0} ion"),
    "limit_ratio": ("1", "Present {0} over its critical limit"),
    "critical_time": ("yr", "Time until dissolved {0} crosses its limit"),
    "target_load": (FLUX, "Target load of {0}"),
    "accumulation_load": (FLUX, "Input of {0} that fills the soil to its limit"),
    "affected_(.+)": ("%", "Species potentially affected by present {0}, for {1}"),
    "background": ("mg/kg", "Natural {0} in the soil"),
    "air_ratio": ("1", "{0} in the air over its critical level"),
    "in_humus": ("mg/kg", "{0} in the organic matter of humus before steady state"),
    "in_humus_steady": ("mg/kg", "{0} in the organic matter of humus at steady state"),
    "in_fish": ("mg/kg", "{0} in pike before steady state"),
    "in_fish_steady": ("mg/kg", "{0} in pike at steady state"),
}


def label(result: str) -> Label:
    """Return the label of a result, such as `Pb_cl`."""
    if result in _PLAIN:
        return _PLAIN[result]
    metal, _, rest = result.partition("_")
    if rest in _CLASSES:
        return Label("", _CLASSES[rest][0].format(metal), classes=_CLASSES[rest][1])
    for pattern, (unit, description) in _BY_METAL.items():
        if match := re.fullmatch(pattern, rest):
            return Label(unit, description.format(metal, *match.groups()))
    raise KeyError(result)
