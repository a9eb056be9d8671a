"""The equilibrium of a litre of water with humic matter, dissolved or solid.

The unknowns are the ionic strength, the charge added to balance the solution, and for each acid its charge and its
diffuse layer's ratio R; also free Ca and free metal where their totals are given. Na, Cl, NO₃ and SO₄ then follow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from critload.model.constants import Constants
from critload.model.equations.soil import LN10
from critload.model.speciation.humic import BINDING_CATIONS, HumicMatter
from critload.model.speciation.inorganic import (
    CHARGES,
    COMPONENTS,
    NOTHING,
    Species,
    fixed_log_activities,
    ln_activity_coefficient,
)
from critload.model.speciation.newton import find_roots
from critload.names import Array, Index, Mask

BATCH = 1024
CHARGE_SCALE = 1e-3  # eq/g
BALANCE_SCALE = 1e-4  # eq/L
LN_FREE_RANGE, HALVINGS = 128, 8  # for a first guess of the free metal, below its total
# The ions that are added to balance a solution, with their shares of the charge. de Vries et al. (2007), section 2.3.2.
BALANCING = {"Ca": 1.0, "NO3": 0.5, "SO4": 0.5}


@dataclass(frozen=True)
class Equilibrium:
    """Solved solutions, NaN where the solver did not converge. Amounts are in mol/L, in one column per solution."""

    log_activity: Array  # of the free metal ion
    log_free: Array  # its concentration outside the diffuse layers
    dissolved: Array  # all metal, per litre of all water; with solid humic matter, what that holds too
    calcium: Array  # likewise
    bound: Array  # metal on the acids, per litre of all water
    bulk: Array  # one row for each of `Species.names`, per litre of water outside the diffuse layers
    layer: Array  # likewise, inside that of the first acid
    layer_share: Array  # of the first acid
    humic_charge: Array  # eq/g, of the first acid
    ionic_strength: Array


@dataclass(frozen=True)
class _Problem:
    """The equations for a batch of solutions that share one set of unknowns."""

    species: Species
    acids: tuple[HumicMatter, ...]
    constants: Constants
    balancing: Mapping[str, float]
    ln_fixed: Array  # ln activity of each species, with every component that pH does not fix at activity 1
    grams: Array  # per litre, in a row for each acid
    ln_metal: Array
    metal_is_total: bool
    ln_calcium: Array | None

    def _layers(self, x: Array, grams: Array, ionic_strength: Array) -> tuple[Array, Array, Array, Array]:
        """Return for each acid its charge, its layer's share of the water and counter-charge, and each species' R."""
        own = x[2 : 2 + 2 * len(self.acids)]
        charges, z = CHARGE_SCALE * own[::2], self.species.charge[:, None]
        volumes = np.array(
            [
                acid.layer_per_charge(charge=charge, ionic_strength=ionic_strength)
                for acid, charge in zip(self.acids, charges, strict=True)
            ]
        )
        shares, overlap = grams * volumes * np.abs(charges), self.constants["fulvic.layer_overlap"]
        squeeze = overlap / (overlap + shares.sum(axis=0))
        # Counter-ions gather in a layer, neutral species ignore it and co-ions stay out.
        ratios = np.exp(np.abs(z) * own[1::2, None]) * np.where(charges[:, None] > 0, z <= 0, z >= 0)
        return charges, shares * squeeze, 1 / (volumes * squeeze), ratios

    def evaluate(self, x: Array, which: Index) -> tuple[Array, Equilibrium]:
        species, grams = self.species, self.grams[:, which]
        ionic_strength, added = np.exp(x[0]), BALANCE_SCALE * np.sinh(x[1])
        cations_added, anions_added = np.maximum(added, NOTHING), np.maximum(-added, 0)
        ln_gamma = ln_activity_coefficient(ionic_strength, self.constants)
        ln_free = x[-1] if self.metal_is_total else self.ln_metal[which]
        ln_activity = self.ln_fixed[:, which]
        ln_activity[species.holding["Ca"]] += 4 * ln_gamma + (
            np.log(cations_added / 2) if self.ln_calcium is None else x[2 + 2 * len(self.acids)]
        )
        ln_activity[species.holding["M"]] += 4 * ln_gamma + ln_free

        charges, shares, counter_charges, ratios = self._layers(x, grams, ionic_strength)
        spread = 1 - shares.sum(axis=0) + (shares[:, None] * ratios).sum(axis=0)
        bulk = np.exp(ln_activity - species.charge[:, None] ** 2 * ln_gamma)
        # No species holds two of these, so each scales to its total on its own. HgCl₂ is too scarce to count in it.
        for name in ("Na", "Cl", "NO3", "SO4"):
            rows, z = species.holding[name], CHARGES[name]
            counts = species.counts[rows, COMPONENTS.index(name)]
            extra = self.balancing.get(name, 0) / abs(z) * (cations_added if z > 0 else anions_added)
            once = rows[counts == 1]
            scale = (self.constants[f"solution.{name}"] + extra) / (bulk[once] * spread[once]).sum(axis=0)
            bulk[rows] *= scale
            bulk[rows[counts == 2]] *= scale

        def activity(name: str) -> Array:
            if name not in species.names:
                return np.zeros(which.size)
            found: Array = np.exp(ln_activity[species.names.index(name)])
            return found

        ions, hydroxides = (np.array([activity(name + end) for name in BINDING_CATIONS]) for end in ("", ".OH"))
        positive, negative = np.maximum(species.charge, 0) @ bulk, np.maximum(-species.charge, 0) @ bulk
        if self.ln_calcium is not None and "Ca" in self.balancing:
            positive += cations_added  # With Ca measured, a lack of cations is left as it is: this only takes it up.
        errors = [np.log(species.charge**2 @ bulk / 2) - x[0], np.log(positive / negative)]
        held, layers = np.zeros_like(ions), bulk * ratios
        for acid, mass, charge, layer, counter in zip(self.acids, grams, charges, layers, counter_charges, strict=True):
            bound, found = acid.bind(
                protons=activity("H"), ions=ions, hydroxides=hydroxides, charge=charge, ionic_strength=ionic_strength
            )
            held += mass * bound
            errors += [(found - charge) / CHARGE_SCALE, np.log(np.abs(species.charge) @ layer / counter)]
        on_acids = dict(zip(BINDING_CATIONS, held, strict=True))
        calcium, metal = (
            on_acids[name] + (bulk[species.holding[name]] * spread[species.holding[name]]).sum(axis=0)
            for name in ("Ca", "M")
        )
        if self.ln_calcium is not None:
            errors.append(np.log(calcium) - self.ln_calcium[which])
        if self.metal_is_total:
            errors.append(np.log(metal) - self.ln_metal[which])
        logs = ln_activity[species.names.index("M")] / LN10, ln_free / LN10
        first = layers[0], shares[0], charges[0]
        return np.array(errors), Equilibrium(*logs, metal, calcium, on_acids["M"], bulk, *first, ionic_strength)

    def _start(self, everyone: Index) -> Array:
        start = np.tile(np.array([np.log(2e-3), 0.0, *(-1.5, 0.5) * len(self.acids)])[:, None], everyone.size)
        if self.ln_calcium is not None:
            start = np.vstack([start, self.ln_calcium])
        if self.metal_is_total:
            start = np.vstack([start, self.ln_metal])
        # One look at the unbalanced solution says roughly how much charge is to be added.
        errors, guess = self.evaluate(start, everyone)
        lack = -self.species.charge @ guess.bulk
        start[0] = np.log(guess.ionic_strength * np.exp(errors[0]) + np.abs(lack))
        start[1] = np.arcsinh(lack / BALANCE_SCALE)
        return start

    def _start_from_clean(self, everyone: Index) -> Array:
        """Solids may leave free only 1 part in 1e30. So solve them without the metal, and then bisect for that."""
        clean = replace(self, metal_is_total=False, ln_metal=self.ln_metal - LN_FREE_RANGE)
        start = np.vstack([clean.roots(everyone), self.ln_metal - LN_FREE_RANGE / 2])
        for halving in range(2, 2 + HALVINGS):
            start[-1] -= np.sign(self.evaluate(start, everyone)[0][-1]) * LN_FREE_RANGE / 2**halving
        return start

    def roots(self, everyone: Index) -> Array:
        start = self._start_from_clean if self.metal_is_total and len(self.acids) > 1 else self._start
        return find_roots(lambda x, which: self.evaluate(x, which)[0], start(everyone))

    def solve(self) -> Equilibrium:
        everyone = np.arange(self.ln_metal.size)
        return self.evaluate(self.roots(everyone), everyone)[1]


def solve(
    metal: str,
    *,
    ph: Array,
    doc: Array | None = None,
    solid: Mapping[str, Array] | None = None,
    organic: Mask,
    concentration: Array,
    is_total: bool = False,
    calcium: Array | None = None,
    aluminium: Array | None = None,
    balancing: Mapping[str, float] = BALANCING,
    constants: Constants,
) -> Equilibrium:
    """Return the equilibrium of each solution in the one-dimensional inputs.

    `concentration` (mol/L) is of the free metal ion, or of all metal if `is_total`. `doc` is in mg/L, and `solid` has
    the g/L of solid "humic" and "fulvic" acid. `organic` marks soils that are low in Al, and `aluminium` shifts its log
    activity. `calcium` is total Ca in mol/L; without it, Ca makes up any lack of positive charge.
    """
    grams = dict(solid or {})
    if doc is not None:
        grams["fulvic"] = constants["solution.fulvic_per_doc"] * doc + grams.get("fulvic", 0)
    species, acids = Species(metal, constants), tuple(HumicMatter(metal, constants, acid) for acid in grams)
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
                acids,
                constants,
                balancing,
                ln_fixed=species.ln_k[:, None] + LN10 * counts @ np.array(list(fixed.values())),
                grams=np.array([mass[batch] for mass in grams.values()]),
                ln_metal=np.log(np.maximum(concentration[batch], NOTHING**2)),
                metal_is_total=is_total,
                ln_calcium=None if calcium is None else np.log(np.maximum(calcium[batch], NOTHING)),
            )
            parts.append(problem.solve())
    return Equilibrium(*(np.hstack([getattr(part, field.name) for part in parts]) for field in fields(Equilibrium)))
