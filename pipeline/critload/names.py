"""The vocabulary that every part shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Index = NDArray[np.integer[Any]]
Warn = Callable[[str], None]

FLUX = "g/ha/yr"
METALS = ("Cd", "Pb", "Hg", "Cu", "Zn")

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
