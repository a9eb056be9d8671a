"""Fills an empty folder with all the results of a plan."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from critload.config.reading import ReadConfig
from critload.errors import Findings, InputError, listing
from critload.grids.grid import Window
from critload.grids.statistics import Tally
from critload.inputs.files.paths import Files
from critload.mapping.chunk import ChunkTask
from critload.mapping.countries import Country, fingerprint, joint, shared_zones
from critload.mapping.draws.cells import KeptCells
from critload.mapping.draws.ranking import SENSITIVITY, ranking
from critload.mapping.draws.zones import CELLS, draw_zones, keep
from critload.mapping.memory import release_memory
from critload.mapping.plan import SUMMARY, Plan
from critload.mapping.progress import Progress
from critload.mapping.record import areas, describe_run, warn_of_losses, write_record
from critload.mapping.scheduling import Scheduler
from critload.mapping.territory import AreaStatistics, mapping
from critload.names import Index
from critload.outputs.grid_files import with_note
from critload.outputs.tables import write_csv
from critload.report.finishing import present
from critload.report.outcome import Outcome
from critload.stages.area import Extent, windows_over, windows_within
from critload.stages.captions import is_main_load, raster_captions
from critload.stages.waters import WATERS, AssessedWaters, with_waters
from critload.stages.write import stacked, summary_table, write_statistics

log = logging.getLogger("critload")
CELLS_PER_FOLDER = 2_000_000  # Writing a country's folder takes about as long as mapping so many.


def _has_loads(summary: pd.DataFrame) -> bool:
    return bool(((summary["area_km2"] > 0) & summary["load"].map(is_main_load).astype(bool)).any())


class MapRun:
    """Each of its two ways of producing returns the summary and the record."""

    def __init__(self, loaded: ReadConfig, plan: Plan, files: Files, scheduler: Scheduler, findings: Findings) -> None:
        assert plan.job is not None
        self.plan, self.job, self.scheduler, self.findings = plan, plan.job, scheduler, findings
        self.loaded, self.settings = loaded, loaded.config.run
        self.captions = raster_captions(self.job, plan.entries, self.settings.note)
        self.description = describe_run(loaded, files, plan)
        self.shared = shared_zones(self.job.zonings, plan.extents)
        self.waters = plan.waters and AssessedWaters(plan.waters, plan.layers, self.job.cover, plan.extents[0].grid)

    def one(self, top: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
        (extent,) = self.plan.extents
        windows = self._windows(extent)
        outcome = self._map(top, extent, windows, self.shared[0], Progress(self._work(windows)), lambda closed: None)
        return outcome.summary, self._conclude(outcome, self.findings)

    def several(self, top: Path, shelf: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Give each country a folder, and `top` their joint grids. Those on the `shelf` are kept if valid."""
        extents, summaries = self.plan.extents, []
        countries = [
            Country(shelf / one.territory.code, self.job.columns, own)
            for one, own in zip(extents, self.shared, strict=True)
        ]
        marks = [fingerprint(self.description, self.loaded.path, shared) for shared in self.shared]
        to_map = {
            extent.territory.code: self._windows(extent)
            for extent, country, mark in zip(extents, countries, marks, strict=True)
            if not country.resume(mark)
        }
        progress = Progress(sum(self._work(windows) + CELLS_PER_FOLDER for windows in to_map.values()))
        for extent, country, mark in zip(extents, countries, marks, strict=True):
            code = extent.territory.code
            if code in to_map:
                country.seal(self._map_country(country, extent, to_map[code], progress), mark)
                progress.advance(code, CELLS_PER_FOLDER)
                log.info("%s: finished", code)
            else:
                log.info("%s: kept from the run that broke off", code)
            summaries.append(self._summary(code, country.summarised(), [extent]))
        for extent, summary in zip(extents, summaries, strict=True):
            self.findings.warnings += _no_loads(extent.territory.code, summary)

        log.info("Joining %d countries", len(countries))
        release_memory()
        mapped = joint(countries, list(self.job.zonings))
        cells = [country.folder / CELLS for country in countries]
        mapped, ranks = self._with_draws(mapped, cells, partial(Progress(1).advance, "all"), 1)
        summary = stacked([*summaries, self._summary("all", mapped, extents)])
        release_memory()
        outcome = self._write_statistics(top, mapped, summary, extents, ranks)
        for country in countries:
            country.hand_over(top / country.folder.name)
        release_memory()
        return summary, self._conclude(outcome, self.findings)

    def _map_country(
        self, country: Country, extent: Extent, windows: Sequence[Window], progress: Progress
    ) -> AreaStatistics:
        outcome, own = self._map(country.results, extent, windows, country.shared, progress, country.shelve), Findings()
        own.warnings = [*self.findings.warnings, *_no_loads(extent.territory.code, outcome.summary)]
        self._conclude(outcome, own)
        return outcome.mapped

    def _windows(self, extent: Extent) -> list[Window]:
        return list(windows_over(extent.grid, extent.outline, self.settings.chunk_size)) if self.job.loads else []

    def _work(self, windows: Sequence[Window]) -> int:
        return _cells(windows) * (2 if self.job.draws else 1)

    def _with_draws(
        self, mapped: AreaStatistics, cells: Sequence[Path], advance: Callable[[float], None], work: float
    ) -> tuple[AreaStatistics, pd.DataFrame | None]:
        """Add the intervals of the cells that are kept in these folders, and return the ranking of the errors too."""
        if not (draws := self.job.draws):
            return mapped, None
        step = partial(advance, work / draws.count)
        if not (found := draw_zones(draws, self.job.columns, list(self.job.zonings), cells, self.scheduler, step)):
            return mapped, None
        return replace(mapped, intervals=found.tables), ranking(draws, mapped.ledger, found.whole)

    def _map(
        self,
        folder: Path,
        extent: Extent,
        windows: Sequence[Window],
        shared: Mapping[str, Index],
        progress: Progress,
        shelve: Callable[[Mapping[str, Tally]], None],
    ) -> Outcome:
        code, grid = extent.territory.code, extent.grid

        def on_chunk(window: Window, closed: Mapping[str, Tally], cells: KeptCells | None) -> None:
            shelve(closed)
            if cells:
                keep(folder.parent / CELLS, cells)
            progress.advance(code, window.height * window.width)

        if windows:
            log.info("%s: mapping %d x %d cells in %d chunks", code, grid.width, grid.height, len(windows))
        task = ChunkTask(self.job, extent.territory, grid, self.captions, shared, windows_within(extent, windows))
        with mapping(task, windows, self.settings.chunk_size, folder / "rasters", self.scheduler, on_chunk) as plain:
            advance = partial(progress.advance, code)
            mapped, ranks = self._with_draws(plain, [folder.parent / CELLS], advance, _cells(windows))
            return self._write_statistics(folder, mapped, self._summary(code, mapped, [extent]), [extent], ranks)

    def _summary(self, code: str, mapped: AreaStatistics, extents: Sequence[Extent]) -> pd.DataFrame:
        tables = [summary_table(code, mapped.statistics[SUMMARY])]
        if self.waters:
            inside = self.waters.within([extent.territory for extent in extents])
            tables.append(
                summary_table(
                    code, self.waters.statistics(inside, {SUMMARY: self.job.zonings[SUMMARY]})[SUMMARY], WATERS
                )
            )
        return stacked(tables)

    def _write_statistics(
        self,
        folder: Path,
        mapped: AreaStatistics,
        summary: pd.DataFrame,
        extents: Sequence[Extent],
        ranks: pd.DataFrame | None,
    ) -> Outcome:
        statistics, is_top = mapped.statistics, len(extents) == len(self.plan.extents)
        if is_top and self.job.loads and not _has_loads(summary_table("", statistics[SUMMARY])):
            dropped = listing(areas(mapped)["dropped"])
            raise InputError(f"inputs: no cell can be given a load ({dropped}). See `critload check`.")
        if self.waters:
            inside = self.waters.within([extent.territory for extent in extents])
            self.waters.write(folder, inside, self.settings.note, self.findings if is_top else None)
            found = self.waters.statistics(inside, self.job.zonings)
            statistics = {name: with_waters(table, found[name]) for name, table in statistics.items()}
        write_statistics(folder, self.job, statistics, summary, self.settings.note)
        if ranks is not None:
            write_csv(folder / SENSITIVITY, with_note(ranks, self.settings.note))
        return Outcome(
            folder, self.plan, self.job, extents, mapped, statistics, summary, self.captions, self.description, ranks
        )

    def _conclude(self, outcome: Outcome, findings: Findings) -> dict[str, Any]:
        warn_of_losses(outcome.mapped, self.plan, findings)
        codes = [extent.territory.code for extent in outcome.extents]
        record = self.description | {
            "countries": codes,
            "area_km2": areas(outcome.mapped),
            "warnings": findings.warnings,
        }
        present(replace(outcome, record=record), self.scheduler, maps=self.settings.maps, report=self.settings.report)
        return write_record(outcome.folder, record)


def _cells(windows: Sequence[Window]) -> int:
    return sum(window.height * window.width for window in windows)


def _no_loads(code: str, summary: pd.DataFrame) -> list[str]:
    return [] if _has_loads(summary) else [f"{code}: no working cell of it has a load. Its run.json gives the reasons."]
