"""The statistics of zones in each draw, and their intervals.

A zone needs all its cells in one draw, where a cell needs all its draws. So the cells' inputs are kept on disk, and
the draws are gone through a second time, one by one. That holds no more in memory than a plain run.
"""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from critload.errors import InputError
from critload.grids.statistics import Accumulator, CellLoads, Columns, Tally
from critload.mapping.draws.cells import KeptCells
from critload.mapping.territory import by_ecosystem
from critload.model.uncertainty.draws import PERCENTS, Draws, percentiles
from critload.names import Array, Index, Mask
from critload.stages.aggregate import SUMMARY
from critload.stages.scheduling import Scheduler

CELLS = "cells"  # the folder, beside that of the results
NUMBERS_AT_ONCE = 1 << 23


def keep(folder: Path, cells: KeptCells) -> None:
    """Put a chunk's cells behind those that are in the folder. What is the same in all of them is stored once."""
    if cells.keys.size:
        arrays = {f"input {name}": values for name, values in cells.inputs.items()} | {"areas": cells.areas}
        arrays = {name: values[:1] if (values == values[0]).all() else values for name, values in arrays.items()}
        for name, (zones, places) in cells.pairs.items():
            arrays |= {f"zones {name}": zones.astype(np.int32), f"cells {name}": places.astype(np.int32)}
        folder.mkdir(exist_ok=True)
        np.savez(folder / f"{cells.keys[0]:020}.npz", keys=cells.keys, **arrays)  # type: ignore[arg-type]
        with (folder / "order.txt").open("a", encoding="ascii") as order:
            order.write(f"{cells.keys[0]:020}.npz\n")


def _load(path: Path, zonings: Sequence[str]) -> KeptCells:
    try:
        with np.load(path) as kept:
            keys = kept["keys"]
            inputs = {name[6:]: np.broadcast_to(kept[name], keys.size) for name in kept if name.startswith("input ")}
            pairs = {name: (kept[f"zones {name}"], kept[f"cells {name}"]) for name in zonings}
            return KeptCells(inputs, keys, np.broadcast_to(kept["areas"], keys.size), pairs)
    except FileNotFoundError:
        raise InputError(f"{path} cannot be read. With [uncertainty], workers must see the result folder.") from None


@dataclass(frozen=True)
class _Chunk:
    """By zoning: the zones that lie wholly in it, and those that end in it."""

    path: Path
    whole: Mapping[str, Index]
    last: Mapping[str, Index]


def _chunks(paths: Sequence[Path], zonings: Sequence[str]) -> Iterator[_Chunk]:
    present = [{name: np.unique(zones) for name, (zones, _) in _load(path, zonings).pairs.items()} for path in paths]
    ends: dict[str, Index] = {}
    counts: dict[str, Index] = {}
    for name in zonings:
        counts[name] = np.bincount(np.concatenate([own[name] for own in present]))
        ends[name] = np.zeros_like(counts[name])
        for number, own in enumerate(present):
            ends[name][own[name]] = number
    for number, (path, own) in enumerate(zip(paths, present, strict=True)):
        whole = {name: zones[(counts[name][zones] == 1) & (name != SUMMARY)] for name, zones in own.items()}
        yield _Chunk(path, whole, {name: zones[ends[name][zones] == number] for name, zones in own.items()})


def _is_figure(column: str) -> bool:
    return not any(part in column for part in ("_area_km2", "_no_deposition_km2", "_exceedance_kg"))


@dataclass(frozen=True)
class _DrawTask:
    draws: Draws
    columns: Columns
    chunks: Sequence[_Chunk]

    def __call__(self, draw: int) -> dict[str, pd.DataFrame]:
        zonings = list(self.chunks[0].whole)
        gathered, ecosystems = {name: Accumulator(self.columns) for name in zonings}, []
        for chunk in self.chunks:
            cells = _load(chunk.path, zonings)
            outcome, _ = self.draws.evaluate(cells.inputs, cells.keys, np.array([draw]))
            loads = {name: outcome.results[name] for name in self.columns.loads}
            cell_loads = CellLoads(areas=cells.areas, loads=loads, exceedances=outcome.exceedances)
            for name, accumulator in gathered.items():

                def is_whole(zones: Index, whole: Index = chunk.whole[name]) -> Mask:
                    return np.isin(zones, whole)

                accumulator.add(*cell_loads.tally(*cells.pairs[name], is_whole))
                closed = accumulator.close(chunk.last[name].tolist())
                ecosystems += [closed] if name == SUMMARY else []
        zones = {name: one.finish() for name, one in gathered.items()} | {
            SUMMARY: by_ecosystem(Tally.merge(ecosystems))
        }
        tables = {name: finished.statistics() for name, finished in zones.items()}
        return {name: table[list(filter(_is_figure, table))].astype(np.float32) for name, table in tables.items()}


@dataclass(frozen=True)
class Intervals:
    """For each zoning, the percentiles of its figures over the draws. `whole` has each draw's figures of all zones."""

    tables: dict[str, pd.DataFrame]
    whole: pd.DataFrame


def draw_zones(
    draws: Draws,
    columns: Columns,
    zonings: Sequence[str],
    folders: Sequence[Path],
    scheduler: Scheduler,
    on_draw: Callable[[], None],
) -> Intervals | None:
    """Return the intervals of the cells that are kept in these folders, if there are any."""
    lists = [folder / "order.txt" for folder in folders if folder.exists()]
    if not (paths := [one.parent / name for one in lists for name in one.read_text(encoding="ascii").split()]):
        return None
    task, whole = _DrawTask(draws, columns, list(_chunks(paths, zonings))), []
    with tempfile.TemporaryFile(dir=paths[0].parents[1]) as file:
        for tables in scheduler.each(task, range(draws.count)):
            for table in tables.values():
                file.write(table.to_numpy().tobytes())
            whole.append(tables[SUMMARY].iloc[0])
            on_draw()
        size, step = sum(table.size for table in tables.values()), max(1, NUMBERS_AT_ONCE // draws.count)
        found = np.empty((len(PERCENTS), size), dtype=np.float32)
        for first in range(0, size, step):
            slab = np.empty((draws.count, min(step, size - first)), dtype=np.float32)
            for draw, row in enumerate(slab):
                file.seek(4 * (draw * size + first))
                file.readinto(row.data)
            found[:, first : first + step] = percentiles(np.ascontiguousarray(slab.T), list(PERCENTS.values()))
    parts = np.split(found, np.cumsum([table.size for table in tables.values()])[:-1], axis=1)
    named = {name: _named(table, part) for (name, table), part in zip(tables.items(), parts, strict=True)}
    return Intervals(named, pd.DataFrame(whole).reset_index(drop=True))


def _named(table: pd.DataFrame, found: Array) -> pd.DataFrame:
    values = (
        found.reshape(len(PERCENTS), *table.shape)
        .transpose(1, 2, 0)
        .reshape(len(table), len(PERCENTS) * table.shape[1])
    )
    return pd.DataFrame(values, table.index, [f"{column}_{end}" for column in table for end in PERCENTS])
