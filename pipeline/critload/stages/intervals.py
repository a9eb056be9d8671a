"""The columns that draws add to a table of statistics, and how to find them there."""

from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from critload.grids.statistics import ClosedZones
from critload.model.uncertainty.draws import PERCENTS, percentiles
from critload.names import Array, Index

KINDS = (True, False)  # of a draw: whether it has local variation
# The ends of the interval from the shared errors. An exceedance has the longer names if a scenario has the shorter.
_SHARED = ("shared_low", "shared_high")
SIDES = ("low", "high")
_WITHOUT_INTERVALS = ("_area_km2", "_no_deposition_km2", "_exceedance_kg")


def _is_figure(column: str) -> bool:
    return not any(part in column for part in _WITHOUT_INTERVALS)


@dataclass(frozen=True)
class DrawnFigures:
    """The statistics that get intervals. `values` go by draw, its kind, zone and name."""

    zones: Index
    names: list[str]
    values: Array

    @classmethod
    def of(cls, drawn: Sequence[ClosedZones]) -> "DrawnFigures":
        """`drawn` has the same zones for each draw, once for each of `KINDS`."""
        parts = (np.concatenate([getattr(one, name) for one in drawn]) for name in ("zones", "sums", "percentiles"))
        table, zones = ClosedZones(drawn[0].columns, *parts).statistics(), drawn[0].zones
        is_figure = list(map(_is_figure, table))
        values = table.to_numpy(np.float32)[:, is_figure]
        shape = len(drawn) // len(KINDS), len(KINDS), zones.size, sum(is_figure)
        return cls(zones, list(table.columns[is_figure]), values.reshape(shape))

    def intervals(self, scenarios: Collection[str], found: Array | None = None) -> pd.DataFrame:
        """Return the percentiles over its own draws, or give names to those that were `found` over more."""
        if found is None:
            found = np.array(percentiles(np.moveaxis(self.values, 0, -1), list(PERCENTS.values())))
        local, shared = found.reshape(len(PERCENTS), *self.values.shape[1:]).transpose(1, 3, 0, 2)
        columns: dict[str, Array] = {}
        for name, own in zip(self.names, local, strict=True):
            columns |= {f"{name}_{end}": values for end, values in zip(PERCENTS, own, strict=True)}
        is_taken = any(scenario.rpartition("_")[2] in SIDES for scenario in scenarios)
        for name, own in zip(self.names, shared, strict=True):
            low, high = _SHARED if is_taken and not name.endswith(("_p5", "_p50")) else SIDES
            columns |= {f"{name}_{low}": own[0], f"{name}_{high}": own[-1]}
        return pd.DataFrame(columns, self.zones)


def with_intervals(plain: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    """Put intervals beside the plain statistics. One from the shared errors reaches at least to its plain figure."""
    columns = dict(intervals.reindex(plain.index).items())
    for figure in filter(_is_figure, plain):
        for name, outer in zip(interval_of(figure, columns) or (), (np.minimum, np.maximum), strict=True):
            columns[name] = outer(columns[name], plain[figure])
    return pd.concat([plain, pd.DataFrame(columns, index=plain.index)], axis=1)


def interval_of(figure: str, columns: Container[str]) -> tuple[str, str] | None:
    """Return the columns with the low and the high end of a figure, if it has them."""
    for ends in (_SHARED, SIDES):
        low, high = (f"{figure}_{end}" for end in ends)
        if low in columns and f"{figure}_q50" in columns and f"{low}_q50" not in columns:  # That is a scenario's.
            return low, high
    return None
