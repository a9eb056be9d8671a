"""The equilibrium of a soil solution, set up as in de Vries et al. (2007), section 2.3.2.

The unknowns are the ionic strength, the humic charge, the diffuse layer's ratio R and the charge added to balance the
solution; also free Ca and free metal where their totals are given. Na, Cl, NO₃ and SO₄ follow from these directly.
"""

from dataclasses import dataclass, fields

import numpy as np

from critload.model.constants import Constants
from critload.model.equations.soil import LN10
from critload.model.speciation.humic import BINDING_CATIONS, FulvicAcid
from critload.model.speciation.inorganic import (
    COMPONENTS,
    Species,
    fixed_log_activities,
    ln_activity_coefficient,
)
from critload.model.speciation.newton import find_roots
from critload.names import Array, Index, Mask

BATCH = 1024
NOTHING = 1e-40  # mol/L: stands for zero under a logarithm
CHARGE_SCALE = 1e-3  # eq/g
BALANCE_SCALE = 1e-4  # eq/L


@dataclass(frozen=True)
class Equilibrium:
    """Solved solutions, NaN where the solver did not converge. Amounts are in mol/L, in one column per solution."""

    log_activity: Array  # of the free metal ion
    dissolved: Array  # all metal, per litre of all water
    calcium: Array  # likewise
    bound: Array  # metal on fulvic acid, per litre of all water
    bulk: Array  # one row for each of `Species.names`, per litre of water outside the diffuse layer
    layer: Array  # likewise, inside it
    layer_share: Array
    humic_charge: Array  # eq/g
    ionic_strength: Array


@dataclass(frozen=True)
class _Problem:
    """The equations for a batch of solutions that share one set of unknowns."""

    species: Species
    acid: FulvicAcid
    constants: Constants
    ln_fixed: Array  # ln activity of each species, with every component that pH does not fix at activity 1
    fulvic: Array
    ln_metal: Array
    metal_is_total: bool
    ln_calcium: Array | None

    def evaluate(self, x: Array, which: Index) -> tuple[Array, Equilibrium]:
        species, fulvic = self.species, self.fulvic[which]
        ionic_strength, charge, added = np.exp(x[0]), CHARGE_SCALE * x[1], BALANCE_SCALE * np.sinh(x[3])
        cations_added, anions_added = np.maximum(added, NOTHING), np.maximum(-added, 0)
        ln_gamma = ln_activity_coefficient(ionic_strength, self.constants)
        ln_activity = self.ln_fixed[:, which]
        ln_activity[species.holding["Ca"]] += 4 * ln_gamma + (
            np.log(cations_added / 2) if self.ln_calcium is None else x[4]
        )
        ln_activity[species.holding["M"]] += 4 * ln_gamma + (x[-1] if self.metal_is_total else self.ln_metal[which])

        z = species.charge[:, None]
        share, counter_charge = self.acid.diffuse_layer(fulvic=fulvic, charge=charge, ionic_strength=ionic_strength)
        # Counter-ions gather in the layer, neutral species ignore it and co-ions stay out.
        ratio = np.exp(np.abs(z) * x[2]) * np.where(charge > 0, z <= 0, z >= 0)
        spread = 1 - share + share * ratio
        bulk = np.exp(ln_activity - z**2 * ln_gamma)
        # No species holds two of these, so each scales to its total on its own.
        for name, extra in (("Na", 0), ("Cl", 0), ("NO3", anions_added / 2), ("SO4", anions_added / 4)):
            rows = species.holding[name]
            bulk[rows] *= (self.constants[f"solution.{name}"] + extra) / (bulk[rows] * spread[rows]).sum(axis=0)

        def activity(name: str) -> Array:
            if name not in species.names:
                return np.zeros(charge.shape)
            found: Array = np.exp(ln_activity[species.names.index(name)])
            return found

        bound, charge_found = self.acid.bind(
            protons=activity("H"),
            ions=np.array([activity(name) for name in BINDING_CATIONS]),
            hydroxides=np.array([activity(f"{name}.OH") for name in BINDING_CATIONS]),
            charge=charge,
            ionic_strength=ionic_strength,
        )
        on_acid = dict(zip(BINDING_CATIONS, fulvic * bound, strict=True))
        calcium, dissolved = (
            on_acid[name] + (bulk[species.holding[name]] * spread[species.holding[name]]).sum(axis=0)
            for name in ("Ca", "M")
        )
        layer = bulk * ratio
        positive, negative = np.maximum(species.charge, 0) @ bulk, np.maximum(-species.charge, 0) @ bulk
        if self.ln_calcium is not None:
            positive += cations_added  # With Ca measured, a lack of cations is left as it is: this only takes it up.
        errors = [
            np.log(species.charge**2 @ bulk / 2) - x[0],
            (charge_found - charge) / CHARGE_SCALE,
            np.log(np.abs(species.charge) @ layer / counter_charge),
            np.log(positive / negative),
        ]
        if self.ln_calcium is not None:
            errors.append(np.log(calcium) - self.ln_calcium[which])
        if self.metal_is_total:
            errors.append(np.log(dissolved) - self.ln_metal[which])
        log_activity = ln_activity[species.names.index("M")] / LN10
        state = Equilibrium(log_activity, dissolved, calcium, on_acid["M"], bulk, layer, share, charge, ionic_strength)
        return np.array(errors), state

    def solve(self) -> Equilibrium:
        everyone = np.arange(self.fulvic.size)
        start = np.tile(np.array([[np.log(2e-3)], [-1.5], [0.5], [0.0]]), everyone.size)
        if self.ln_calcium is not None:
            start = np.vstack([start, self.ln_calcium])
        if self.metal_is_total:
            start = np.vstack([start, self.ln_metal])
        # One look at the unbalanced solution says roughly how much charge is to be added.
        errors, guess = self.evaluate(start, everyone)
        lack = -self.species.charge @ guess.bulk
        start[0] = np.log(guess.ionic_strength * np.exp(errors[0]) + np.abs(lack))
        start[3] = np.arcsinh(lack / BALANCE_SCALE)
        roots = find_roots(lambda x, which: self.evaluate(x, which)[0], start)
        return self.evaluate(roots, everyone)[1]


def solve(
    metal: str,
    *,
    ph: Array,
    doc: Array,
    organic: Mask,
    concentration: Array,
    is_total: bool = False,
    calcium: Array | None = None,
    aluminium: Array | None = None,
    constants: Constants,
) -> Equilibrium:
    """Return the equilibrium of each solution in the one-dimensional inputs.

    `concentration` (mol/L) is of the free metal ion, or of all dissolved metal if `is_total`. `doc` is in mg/L.
    `organic` marks soils that are low in Al. `calcium` is measured total Ca in mol/L; without it, Ca makes up any lack
    of positive charge. An excess is balanced by NO₃ and SO₄ either way. `aluminium` shifts its log activity.
    Meant for pH 3 to 8.
    """
    species, acid = Species(metal, constants), FulvicAcid(metal, constants)
    parts = []
    with np.errstate(all="ignore"):
        for first in range(0, max(ph.size, 1), BATCH):
            batch = slice(first, first + BATCH)
            fixed = fixed_log_activities(
                ph[batch], organic[batch], constants, 0 if aluminium is None else aluminium[batch]
            )
            counts = species.counts[:, [COMPONENTS.index(name) for name in fixed]]
            problem = _Problem(
                species,
                acid,
                constants,
                ln_fixed=species.ln_k[:, None] + LN10 * counts @ np.array(list(fixed.values())),
                fulvic=constants["solution.fulvic_per_doc"] * doc[batch],
                ln_metal=np.log(np.maximum(concentration[batch], NOTHING)),
                metal_is_total=is_total,
                ln_calcium=None if calcium is None else np.log(np.maximum(calcium[batch], NOTHING)),
            )
            parts.append(problem.solve())
    return Equilibrium(*(np.hstack([getattr(part, field.name) for part in parts]) for field in fields(Equilibrium)))
