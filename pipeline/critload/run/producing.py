"""Fills an empty folder with all the results of a plan."""

from pathlib import Path
from typing import Any

import pandas as pd
import rasterio

from critload.errors import Findings, InputError, listing
from critload.inputs.files import Files
from critload.run.config import Loaded
from critload.run.mapping import Mapped, Mapper
from critload.run.plan import SUMMARY, Plan
from critload.run.record import areas, describe_run, warn_of_losses, write_record
from critload.run.scheduling import Scheduler
from critload.run.writing import raster_legends, summary_table, write_maps, write_statistics

GDAL_CACHE_BYTES = 64 << 20  # By default GDAL would hold back written blocks up to a twentieth of all memory.


def _has_loads(mapped: Mapped) -> bool:
    return bool(mapped.statistics[SUMMARY].filter(regex="_cl_area_km2$").to_numpy().any())


def produce(
    top: Path, loaded: Loaded, plan: Plan, files: Files, scheduler: Scheduler, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the summary and the record. Of several countries, each gets a folder, and `top` their joint grids."""
    job, settings = plan.job, loaded.config.run
    assert job is not None
    legends = raster_legends(job, plan.entries, settings.note)
    description = describe_run(loaded, files, job.settings.constants)
    mapper, several = Mapper(job, plan.extents, scheduler, settings.chunk_size), len(plan.extents) > 1
    summaries = []
    with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES):
        for extent in plan.extents:
            code = extent.territory.code
            folder = top / code if several else top
            mapped = mapper.map(extent, folder / "rasters", legends)
            summaries.append(summary_table(code, mapped.statistics[SUMMARY]))
            write_statistics(folder, job, mapped.statistics, summaries[-1], settings.note)
            if settings.maps:
                write_maps(folder, extent, legends)
            if several:
                if not _has_loads(mapped):
                    findings.warn(f"{code}: no working cell of it has a load. Its run.json gives the reasons.")
                write_record(folder, description, [code], mapped, findings)
        if several:
            mapped = mapper.joint()
            summaries.append(summary_table("all", mapped.statistics[SUMMARY]))
        summary = pd.concat([table for table in summaries if len(table)] or summaries, ignore_index=True)
        if not _has_loads(mapped):
            raise InputError(
                f"inputs: no cell can be given a load ({listing(areas(mapped)['dropped'])}). See `critload check`."
            )
        if several:
            write_statistics(top, job, mapped.statistics, summary, settings.note)
    warn_of_losses(mapped, plan, findings)
    return summary, write_record(top, description, [extent.territory.code for extent in plan.extents], mapped, findings)
