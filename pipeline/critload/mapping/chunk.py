"""The work on one chunk of the working grid: inputs, model, tallies and compressed tiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from critload.grids.block import Block, Patch
from critload.grids.grid import Grid, Window
from critload.grids.shapes import Territory
from critload.grids.statistics import CellLoads, ClosedZones, Tally, distinct
from critload.inputs.layers.sample import Sample, Status
from critload.mapping.draws.cells import KeptCells, cell_keys, draw_cells
from critload.mapping.ledger import Ledger, account_for_cover, account_for_results
from critload.mapping.plan import Job
from critload.mapping.reduction import account_for_reduction
from critload.model.evaluate import evaluate
from critload.model.flags import Flag
from critload.names import Array, Index, Mask
from critload.outputs.caption import Caption
from critload.outputs.geotiff import Piece, Tiling, encode


@dataclass(frozen=True)
class Sampled:
    """The cells of a window that lie in the `country`, and its ecosystems among them with their inputs."""

    country: Block
    cover: Sample
    block: Block
    samples: dict[str, Sample]
    inputs: dict[str, Array]
    flags: Index


def sample_window(job: Job, territory: Territory | None, grid: Grid, window: Window) -> Sampled:
    """Sample the cells in the territory, or without one all."""
    everything = Patch(grid, window)
    country = everything.subset(territory.holds(everything)) if territory else everything
    cover = job.layers[job.cover].sample(country) if country.size else Sample.empty(0)
    alive = cover.values > 0
    block, ecosystem = country.subset(alive), cover.values[alive]
    samples = {
        name: layer.sample(block, ecosystem) if block.size else Sample.empty(0)
        for name, layer in job.layers.items()
        if name != job.cover
    }
    everything.forget()
    flags = np.zeros(block.size, dtype=np.uint16)
    for status in (cover.status[alive], *(sample.status for name, sample in samples.items() if ":" not in name)):
        if status.any():
            flags |= (status == Status.filled) * np.uint16(Flag.input_filled.value)
            flags |= (status >= Status.zero) * np.uint16(Flag.input_masked.value)
    inputs = {name: sample.values for name, sample in samples.items()} | {"ecosystem": ecosystem}
    return Sampled(country, cover, block, samples, inputs, flags)


@dataclass(frozen=True)
class ChunkResult:
    """For each zoning, `tallies` has the zones that lie wholly in the chunk, and the others."""

    pieces: dict[str, list[Piece]]
    tallies: dict[str, tuple[ClosedZones, Tally]]
    ledger: Ledger
    cells: KeptCells | None = None


@dataclass(frozen=True)
class ChunkTask:
    """All that is needed for any chunk of one territory. The `shared` zones reach into another territory too."""

    job: Job
    territory: Territory
    grid: Grid
    captions: Mapping[str, Caption]
    shared: Mapping[str, Index]
    inland: frozenset[Window]

    def __call__(self, window: Window) -> ChunkResult:
        job = self.job
        found = sample_window(job, None if window in self.inland else self.territory, self.grid, window)
        block, outcome = found.block, evaluate(found.inputs, job.settings)
        flags = outcome.results["flags"].astype(np.uint16) | found.flags
        results = found.inputs | outcome.results | {"flags": flags.astype(np.float32)}
        loads = {name: results[name] for name in job.loads}

        cell_loads = CellLoads(areas=block.areas, loads=loads, exceedances=outcome.exceedances)
        pairs = {name: zoning.assign(block, results["ecosystem"]) for name, zoning in job.zonings.items()}
        tallies = {name: cell_loads.tally(*own, partial(self._is_whole, name, window)) for name, own in pairs.items()}
        ledger = account_for_cover(job.cover, found.cover, found.country)
        ledger.update(account_for_results(job, found.samples, results, block))
        if job.settings.wants("room"):
            ledger.update(account_for_reduction(outcome, found.inputs, job.settings.metals, block))

        kept = None
        if job.draws:
            inputs = {name: one for name, one in found.inputs.items() if name.partition(":")[0] in job.load_inputs}
            kept = KeptCells(inputs | {"ecosystem": found.inputs["ecosystem"]}, cell_keys(block), block.areas, pairs)
            drawn, shares = draw_cells(job.draws, kept, outcome, self.captions)
            results |= drawn
            ledger.update(shares)
        return ChunkResult(self._tiles(window, found, results), tallies, ledger, kept)

    def _tiles(self, window: Window, found: Sampled, results: Mapping[str, Array]) -> dict[str, list[Piece]]:
        def tiles(name: str) -> list[Piece]:
            cells, values = (found.country, found.cover.values) if name == "ecosystem" else (found.block, results[name])
            assert isinstance(cells, Patch)
            return encode(Tiling(self.grid.height, self.grid.width), window, cells.spread(values), self.captions[name])

        floats = [name for name, caption in self.captions.items() if caption.dtype == "float32"]
        _, places = distinct([results[name] for name in floats])
        first = {name: floats[places.index(place)] for name, place in zip(floats, places, strict=True)}
        pieces = {name: tiles(name) for name in self.captions if first.get(name, name) == name}
        return {name: pieces[first.get(name, name)] for name in self.captions}

    def _is_whole(self, zoning: str, window: Window, zones: Index) -> Mask:
        top, left, bottom, right = self.job.zonings[zoning].spans(zones, self.grid)
        rows, columns = window.span
        inside: Mask = (top >= rows[0]) & (bottom < rows[1]) & (left >= columns[0]) & (right < columns[1])
        return inside & ~np.isin(zones, self.shared[zoning])
