"""How the loads are distributed, and what less deposition would do."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from critload.grids.block import Block
from critload.grids.statistics import Tally
from critload.grids.zones import ALL_ECOSYSTEMS
from critload.mapping.ledger import Ledger
from critload.names import ECOSYSTEMS, Array, Index, Mask
from critload.outputs.tables import write_numbers
from critload.stages.chunks import cells_of, values_of
from critload.stages.compute import ALLOWED
from critload.stages.result_folder import CUTS, DISTRIBUTIONS

BEYOND = 101  # The cut, in %, of a cell that is exceeded even without deposition.
BINS_PER_DECADE = 1000
_SHARES, _CUTS = np.linspace(0.5, 99.5, 199), np.arange(BEYOND)
_LOWEST_BIN = -8 * BINS_PER_DECADE  # stands for no room at all


def _enter(ledger: Ledger, key: tuple[str, str], block: Block, where: Mask, bins: Index, lowest: int = 0) -> None:
    areas = np.bincount(bins - lowest, block.areas[where])
    for number in np.flatnonzero(areas).tolist():
        ledger[*key, str(number + lowest)] += cast(int, float(areas[number]))


def account_for_reduction(chunk: xr.Dataset, metals: Sequence[str], *, with_cuts: bool) -> Ledger:
    """Enter the area by the whole % of deposition that must go, and by what other inputs leave room for."""
    ledger: Ledger = Counter()
    values, block = values_of(chunk), cells_of(chunk)
    for metal in metals:
        above, deposition = (values.get(f"{metal}_{name}") for name in ("exceedance", "deposition"))
        if with_cuts and above is not None and deposition is not None:
            known = ~np.isnan(above)
            with np.errstate(divide="ignore", invalid="ignore"):
                cuts = np.minimum(np.ceil(100 * np.fmax(above / deposition, 0)), BEYOND)
            _enter(ledger, ("cut", metal), block, known, cuts[known].astype(np.intp))
        if (room := values.get(ALLOWED.format(metal))) is not None:
            known = ~np.isnan(room)
            bins = np.floor(BINS_PER_DECADE * np.log10(np.maximum(room[known], 1e-30))).astype(np.intp)
            _enter(ledger, ("room", metal), block, known, np.maximum(bins, _LOWEST_BIN), _LOWEST_BIN)
    return ledger


def _entries(ledger: Ledger, kind: str, metal: str) -> tuple[Index, Array]:
    found = sorted((int(key[2]), area) for key, area in ledger.items() if key[:2] == (kind, metal))
    return np.array([number for number, _ in found], dtype=int), np.array([area for _, area in found], dtype=float)


def protecting_depositions(ledger: Ledger, metals: Sequence[str]) -> dict[str, float]:
    """Return, for each metal with other inputs, the deposition that protects 95 % beside them, at most 0.3 % low."""
    found = {}
    for metal in metals:
        bins, areas = _entries(ledger, "room", metal)
        if bins.size:
            reached = bins[np.searchsorted(np.cumsum(areas), 0.05 * areas.sum())]
            found[metal] = 0.0 if reached == _LOWEST_BIN else float(10 ** (reached / BINS_PER_DECADE))
    return found


def write_curves(folder: Path, ecosystems: Tally, ledger: Ledger, note: str) -> None:
    """Write the distribution of each metal's load by ecosystem, and the area at risk against a cut in deposition."""
    whole, loads, at_risk = ecosystems.histogram.as_one(ALL_ECOSYSTEMS), {}, {}
    for number, load in enumerate(ecosystems.columns.loads):
        if load.endswith("_cl"):
            for code, name in enumerate(["all", *ECOSYSTEMS[1:]]):
                values, areas = (whole if code == ALL_ECOSYSTEMS else ecosystems.histogram).distribution(code, number)
                if values.size:
                    loads[f"{load}_{name}"] = values[np.searchsorted(np.cumsum(areas), _SHARES / 100 * areas.sum())]
            cuts, cut_areas = _entries(ledger, "cut", load.removesuffix("_cl"))
            if cuts.size:
                at_risk[f"{load}_at_risk_pct"] = 100 * ((cuts > _CUTS[:, None]) @ cut_areas) / cut_areas.sum()
    for name, along, curves in ((DISTRIBUTIONS, {"area_pct": _SHARES}, loads), (CUTS, {"cut_pct": _CUTS}, at_risk)):
        if curves:
            write_numbers(folder / name, pd.DataFrame({**along, **curves}), note)
