"""What less deposition would do, as entries in the ledger of areas."""

from collections import Counter
from typing import cast

import numpy as np

from critload.grids.block import Block
from critload.mapping.ledger import Ledger
from critload.model.evaluate import Evaluation
from critload.names import Array, Index, Mask

BEYOND = 101  # The cut, in %, of a cell that is exceeded even without deposition.
BINS_PER_DECADE = 1000
_LOWEST_BIN = -8 * BINS_PER_DECADE  # stands for no room at all


def _enter(ledger: Ledger, key: tuple[str, str], block: Block, where: Mask, bins: Index, lowest: int = 0) -> None:
    areas = np.bincount(bins - lowest, block.areas[where])
    for number in np.flatnonzero(areas).tolist():
        ledger[*key, str(number + lowest)] += cast(int, float(areas[number]))


def account_for_reduction(
    outcome: Evaluation, inputs: dict[str, Array], metals: tuple[str, ...], block: Block
) -> Ledger:
    """Enter the area by the whole % of deposition that must go, and by what other inputs leave room for."""
    ledger: Ledger = Counter()
    for metal in metals:
        if (above := outcome.exceedances.get((f"{metal}_cl", ""))) is not None:
            known = ~np.isnan(above)
            with np.errstate(divide="ignore", invalid="ignore"):
                cuts = np.minimum(np.ceil(100 * np.fmax(above / inputs[f"{metal}_deposition"], 0)), BEYOND)
            _enter(ledger, ("cut", metal), block, known, cuts[known].astype(np.intp))
        if (room := outcome.room.get(metal)) is not None:
            known = ~np.isnan(room)
            bins = np.floor(BINS_PER_DECADE * np.log10(np.maximum(room[known], 1e-30))).astype(np.intp)
            _enter(ledger, ("room", metal), block, known, np.maximum(bins, _LOWEST_BIN), _LOWEST_BIN)
    return ledger


def _entries(ledger: Ledger, kind: str, metal: str) -> tuple[Index, Array]:
    found = sorted((int(key[2]), area) for key, area in ledger.items() if key[:2] == (kind, metal))
    return np.array([number for number, _ in found], dtype=int), np.array([area for _, area in found], dtype=float)


def at_risk_by_cut(ledger: Ledger, metal: str) -> Array | None:
    """Return the % of the area that stays exceeded after a cut of 0, 1, ... 100 %."""
    cuts, areas = _entries(ledger, "cut", metal)
    return 100 * ((cuts > np.arange(BEYOND)[:, None]) @ areas) / areas.sum() if cuts.size else None


def protecting_deposition(ledger: Ledger, metal: str) -> float | None:
    """Return the deposition that protects 95 % beside the other inputs, at most 0.3 % low. None if there are none."""
    bins, areas = _entries(ledger, "room", metal)
    if not bins.size:
        return None
    reached = bins[np.searchsorted(np.cumsum(areas), 0.05 * areas.sum())]
    return 0.0 if reached == _LOWEST_BIN else float(10 ** (reached / BINS_PER_DECADE))
