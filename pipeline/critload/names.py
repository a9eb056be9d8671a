"""The vocabulary that every part shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Index = NDArray[np.integer[Any]]
Warn = Callable[[str], None]

OBSERVED = "{}_log_activity_observed"  # the column of a metal's measured free ion
ERROR = "error:"  # starts the names of the inputs through which a draw's errors reach the model
FLUX = "g/ha/yr"
DEFAULT_METALS = ("Cd", "Pb", "Hg", "Cu", "Zn")
METALS = (*DEFAULT_METALS, "Ni")
METAL_NAMES = dict(zip(METALS, ("cadmium", "lead", "mercury", "copper", "zinc", "nickel"), strict=True))

# A class's position is its code in stored rasters: append, never reorder.
ECOSYSTEMS = (
    "none",
    "arable",
    "grassland",
    "heathland",
    "wetland",
    "coniferous_forest",
    "deciduous_forest",
    "mixed_forest",
)
NO_ECOSYSTEM = ECOSYSTEMS.index("none")  # towns, water, rock and ice
PARENT_MATERIALS = (
    "general",
    "basic_igneous",
    "boulder_clay",
    "limestone",
    "loess",
    "marl",
    "sand",
    "sandy_loess",
    "acid_igneous",
    "sandstone",
    "claystone",
)
