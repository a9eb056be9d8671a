"""Maps a territory chunk by chunk: tiles go to disk as they come, and zones are boiled down as they are passed."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from critload.grids.grid import Window, z_order
from critload.grids.statistics import Accumulator, ClosedZones, Tally
from critload.grids.zones import ALL_ECOSYSTEMS
from critload.mapping.chunk import ChunkTask
from critload.mapping.draws.cells import KeptCells
from critload.mapping.ledger import Ledger
from critload.mapping.plan import SUMMARY
from critload.mapping.scheduling import Scheduler
from critload.names import Index
from critload.outputs.geotiff import GeoTiff, Tiling, shares


@dataclass(frozen=True)
class AreaStatistics:
    """The zones of each zoning, the tally of the `ecosystems`, the ledger of areas, and any draws' `intervals`."""

    zones: dict[str, ClosedZones]
    ecosystems: Tally
    ledger: Ledger
    intervals: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def statistics(self) -> dict[str, pd.DataFrame]:
        tables = {
            name: one.statistics() for name, one in (self.zones | {SUMMARY: by_ecosystem(self.ecosystems)}).items()
        }
        return tables | {name: pd.concat([tables[name], more], axis=1) for name, more in self.intervals.items()}


def by_ecosystem(ecosystems: Tally) -> ClosedZones:
    """Return the statistics of all ecosystems together, and of each."""
    return ClosedZones.join([ecosystems.as_one(ALL_ECOSYSTEMS).finish(), ecosystems.finish()])


class _Zones:
    """One zoning's accumulator. It closes each zone after the last chunk that may have cells of it."""

    def __init__(self, task: ChunkTask, name: str, windows: Sequence[Window], size: int) -> None:
        self._zoning, self._grid, self._size = task.job.zonings[name], task.grid, size
        self._order = z_order(
            *(np.array([getattr(one, side) for one in windows], int) // size for side in ("row", "column"))
        )
        self._due: dict[int, set[int]] = defaultdict(set)
        self.accumulator = Accumulator(task.job.columns)

    def add(self, number: int, finished: ClosedZones, tally: Tally) -> Tally:
        """Take the chunk with this number, and return the tally of the zones that it was the last for."""
        self.accumulator.add(finished, tally)
        last: Index = z_order(*self._zoning.spans(tally.zones, self._grid)[2:] // self._size)
        for zone, chunk in zip(tally.zones.tolist(), np.searchsorted(self._order, last, "right").tolist(), strict=True):
            self._due[chunk - 1].add(zone)
        return self.accumulator.close(list(self._due.pop(number, ())))


@contextmanager
def mapping(
    task: ChunkTask,
    windows: Sequence[Window],
    size: int,
    folder: Path,
    scheduler: Scheduler,
    on_chunk: Callable[[Window, Mapping[str, Tally], KeptCells | None], None],
) -> Iterator[AreaStatistics]:
    """Yield a territory's statistics, while its rasters are being finished in `folder`.

    `on_chunk` is told of each chunk, of the zones that it closed, and of the cells that are to be kept.
    """
    grid, zones = task.grid, {name: _Zones(task, name, windows, size) for name in task.job.zonings}
    expected = shares(Tiling(grid.height, grid.width), windows)
    files = {name: GeoTiff(folder / f"{name}.tif", grid, caption, expected) for name, caption in task.captions.items()}
    ledger, ecosystems = Ledger(), [Tally.empty(task.job.columns)]
    for number, chunk in enumerate(scheduler.each(task, windows)):
        for name, file in files.items():
            file.write(chunk.pieces[name])
        ledger.update(chunk.ledger)
        closed = {name: own.add(number, *chunk.tallies[name]) for name, own in zones.items()}
        ecosystems.append(closed[SUMMARY])
        on_chunk(windows[number], closed, chunk.cells)
    with scheduler.meanwhile([file.finish for file in files.values()]):
        yield AreaStatistics(
            {name: own.accumulator.finish() for name, own in zones.items()}, Tally.merge(ecosystems), ledger
        )
