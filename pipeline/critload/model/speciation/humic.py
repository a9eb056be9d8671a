"""Ion binding by fulvic or humic acid and its diffuse layer, after Tipping's Humic Ion-Binding Model VI."""

from collections.abc import Mapping

import numpy as np

from critload.model.constants import Constants
from critload.model.speciation.inorganic import CHARGES
from critload.names import Array

AVOGADRO = 6.02214076e23
LITRES_PER_M3 = 1000
SPREAD = np.array([-1 / 2, -1 / 6, 1 / 6, 1 / 2])
BINDING_CATIONS = ("Al", "Fe", "Ca", "M")


def _site_types(k: Mapping[str, float], constants: Constants) -> tuple[Array, Array, Array]:
    """Return, for each type of site, its proton sites as 0 or 1, its abundance (mol/g) and its multiple of ΔLK2."""
    single = (1 - k["f_b"] - k["f_t"]) * k["n_a"] / 4
    types = [(str(site), single if site <= 4 else single / 2, 0.0) for site in range(1, 9)]
    for kind, fraction in (("pairs", k["f_b"]), ("triples", k["f_t"])):
        strengths = [(k[f"strength.{name}.share"], k[f"strength.{name}.{kind}"]) for name in ("moderate", "strong")]
        strengths.append((1 - sum(share for share, _ in strengths), 0.0))
        for sites, divisor in constants.group(f"fulvic.{kind}").items():
            types += [(sites, share * fraction * k["n_a"] / divisor, boost) for share, boost in strengths]
    members = np.array([[str(site) in sites for site in range(1, 9)] for sites, _, _ in types], dtype=float)
    return members, np.array([entry[1] for entry in types]), np.array([entry[2] for entry in types])


class HumicMatter:
    """The binding sites, with their constants for protons, Al, Fe(III), Ca and one trace metal.

    The `acid` is "fulvic" or "humic", which has the constants of the first where it has none of its own. Arrays have
    one column for each solution.
    """

    def __init__(self, metal: str, constants: Constants, acid: str = "fulvic") -> None:
        self.k = k = constants.group("fulvic") | constants.group(acid)
        self.members, self.abundance, boost = _site_types(k, constants)
        self.proton_k = 10 ** np.concatenate([k["pk_a"] + SPREAD * k["dpk_a"], k["pk_b"] + SPREAD * k["dpk_b"]])
        rows = []
        for cation in BINDING_CATIONS:
            symbol = metal if cation == "M" else cation
            log_kma = k[f"{symbol}.log_kma"]
            log_kmb = k["kmb.slope"] * log_kma + k["kmb.intercept"]
            single = np.concatenate([log_kma + SPREAD * k["dlk1"], log_kmb + SPREAD * k["dlk1"]])
            rows.append(10 ** (self.members @ single + boost * k[f"{symbol}.dlk2"]))
        self.metal_k = np.array(rows)
        self.valence = np.array([CHARGES[cation] for cation in BINDING_CATIONS])[:, None]

    def bind(
        self, *, protons: Array, ions: Array, hydroxides: Array, charge: Array, ionic_strength: Array
    ) -> tuple[Array, Array]:
        """Return the bound amount of each of `BINDING_CATIONS` (mol/g), and the charge that results (eq/g).

        `protons`, `ions` and their first `hydroxides` are activities; `charge` is the charge that attracts them.
        """
        attraction = np.exp(-2 * self.k["p"] * np.log10(ionic_strength) * charge)
        ions = ions * attraction**self.valence
        hydroxides = hydroxides * attraction ** (self.valence - 1)
        protonation = 1 + self.proton_k[:, None] * protons * attraction
        # Statistical weights of each site type, against the same site bare of protons and metal.
        unbound = np.exp(self.members @ np.log(protonation))
        bare = self.abundance[:, None] / (unbound + self.metal_k.T @ (ions + hydroxides))
        affinity = self.metal_k @ bare
        unbound_sites = self.members.T @ (bare * unbound)
        protons_bound = (unbound_sites * (1 - 1 / protonation)).sum(axis=0)
        metal_charge = (affinity * (self.valence * ions + (self.valence - 1) * hydroxides)).sum(axis=0)
        return affinity * (ions + hydroxides), protons_bound + metal_charge - self.abundance @ self.members.sum(axis=1)

    def layer_per_charge(self, *, charge: Array, ionic_strength: Array) -> Array:
        """Return the diffuse layer's volume before any overlap, in L per eq of charge. It is finite at zero charge."""
        k = self.k
        shell = (k["radius"] + k["debye_length"] / np.sqrt(ionic_strength)) ** 3 - k["radius"] ** 3
        volume = LITRES_PER_M3 * AVOGADRO / k["molar_mass"] * 4 * np.pi / 3 * shell
        found: Array = volume * k["layer_charge_factor"] / (1 + k["layer_charge_factor"] * np.abs(charge))
        return found
