"""The inorganic species of the soil solution, and the activities that pH alone fixes."""

import numpy as np

from critload.model.constants import Constants
from critload.model.equations.soil import LN10
from critload.names import Array, Mask

GAS_CONSTANT = 8.314462618e-3  # kJ/mol/K
KELVIN = 273.15
NOTHING = 1e-40  # stands for zero under a logarithm

# "M" is the trace metal.
CHARGES = {"H": 1, "OH": -1, "CO3": -2, "Al": 3, "Fe": 3, "Ca": 2, "M": 2, "Na": 1, "Cl": -1, "NO3": -1, "SO4": -2}
COMPONENTS = tuple(CHARGES)
LIGANDS = {
    "OH": {"OH": 1},
    "OH_2": {"OH": 2},
    "OH_4": {"OH": 4},
    "SO4": {"SO4": 1},
    "HCO3": {"H": 1, "CO3": 1},
    "CO3": {"CO3": 1},
    "CO3_2": {"CO3": 2},
    "Cl": {"Cl": 1},
    "Cl_2": {"Cl": 2},
}


def log_k_at_temperature(reaction: str, constants: Constants) -> float:
    """Return a reaction's log K at the solution's temperature, from 25 °C by van 't Hoff."""
    cooling = 1 / (KELVIN + constants["solution.temperature"]) - 1 / (KELVIN + 25)
    return constants[f"{reaction}.log_k"] - constants[f"{reaction}.dh"] / (GAS_CONSTANT * LN10) * cooling


def ln_activity_coefficient(ionic_strength: Array, constants: Constants) -> Array:
    """Return ln γ of a singly charged ion by Davies. For charge z it is z² times this."""
    root = np.sqrt(ionic_strength)
    davies: Array = root / (1 + root) - constants["solution.davies_b"] * ionic_strength
    return -LN10 * constants["solution.davies_a"] * davies


def fixed_log_activities(
    ph: Array, organic: Mask, constants: Constants, aluminium: Array | float = 0
) -> dict[str, Array]:
    """Return log activities of H⁺, OH⁻, CO₃²⁻, Al³⁺ and Fe³⁺. `organic` marks the soils that are low in Al.

    `aluminium` is added to the log activity of Al³⁺.
    """

    def log_k(reaction: str) -> float:
        return log_k_at_temperature(reaction, constants)

    log_co2 = float(np.log10(max(constants["solution.co2_factor"] * constants["solution.co2_air"], NOTHING)))
    exchange = np.where(organic, constants["aluminium.organic"], constants["aluminium.mineral"]) - ph
    return {
        "H": -ph,
        "OH": log_k("water.dissociation") + ph,
        "CO3": log_co2 + log_k("water.co2_gas") - log_k("complexes.H.HCO3") + 2 * ph,
        "Al": np.minimum(log_k("aluminium") - 3 * ph, exchange) + aluminium,
        "Fe": log_k("iron") - 3 * ph,
    }


class Species:
    """The free ions and complexes in a solution that holds one trace metal, named like `M`, `M.OH` and `Ca.SO4`."""

    def __init__(self, metal: str, constants: Constants) -> None:
        recipes = {name: ([(name, 1)], 0.0) for name in COMPONENTS}
        for cation, symbol in {"H": "H", "Al": "Al", "Fe": "Fe", "Ca": "Ca", "M": metal}.items():
            for ligand in constants.children(f"complexes.{symbol}"):
                log_k = log_k_at_temperature(f"complexes.{symbol}.{ligand}", constants)
                recipes[f"{cation}.{ligand}"] = ([(cation, 1), *LIGANDS[ligand].items()], log_k)
        self.names = list(recipes)
        self.ln_k = LN10 * np.array([log_k for _, log_k in recipes.values()])
        self.counts = np.zeros((len(recipes), len(COMPONENTS)))
        for row, (parts, _) in enumerate(recipes.values()):
            for component, count in parts:
                self.counts[row, COMPONENTS.index(component)] += count
        self.charge = self.counts @ np.array(list(CHARGES.values()))
        self.holding = {name: np.flatnonzero(self.counts[:, column]) for column, name in enumerate(COMPONENTS)}
