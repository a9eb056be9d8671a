"""The natural metal in the topsoil. Schütze et al. (2003), section 4.3.3.2."""

import numpy as np

from critload.model.cells import Cells
from critload.names import Array


def natural_metal(cells: Cells, metal: str) -> Array | None:
    """Return it in mg/kg: as given, by its ratio to a reference element in the subsoil, or by a soil family's line."""
    if f"{metal}_background" in cells.inputs:
        return cells.inputs[f"{metal}_background"]
    if f"{metal}_subsoil" in cells.inputs:
        return cells.inputs[f"{metal}_subsoil"] * cells.given("reference_topsoil") / cells.given("reference_subsoil")
    for reference in cells.constants.children(f"own_background.{metal}"):
        k = cells.constants.group(f"own_background.{metal}.{reference}")
        found: Array = np.maximum(k["intercept"] + k["slope"] * cells.given(reference), 0)
        return found
    return None
