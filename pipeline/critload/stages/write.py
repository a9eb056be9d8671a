"""From statistics to the files of a result folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from critload.grids.emep import EMEP_GRIDS
from critload.grids.zones import ALL_ECOSYSTEMS, RegionZones
from critload.mapping.plan import REGIONS, Job
from critload.names import ECOSYSTEMS
from critload.outputs.grid_files import GEOPACKAGE, with_note, write_grid
from critload.outputs.tables import write_csv, write_layer
from critload.stages.captions import COLUMN, STATISTICS, column_caption


def summary_table(country: str, statistics: pd.DataFrame, whole: str = "all") -> pd.DataFrame:
    """Return a row for each metal, load and ecosystem, from statistics by ecosystem code. `whole` names their sum."""
    rows: dict[tuple[str, int], dict[str, object]] = {}
    for column in statistics:
        if not (match := COLUMN.fullmatch(column)):
            continue
        metal, _, load = match[1].partition("_")
        for zone, value in statistics[column].items():
            ecosystem = whole if zone == ALL_ECOSYSTEMS else ECOSYSTEMS[zone]
            row = rows.setdefault(
                (match[1], zone), {"country": country, "metal": metal, "load": load, "ecosystem": ecosystem}
            )
            row[column.removeprefix(f"{match[1]}_")] = value
    table = pd.DataFrame(rows.values())
    first = ["country", "metal", "load", "ecosystem", *STATISTICS]
    return table.reindex(columns=list(dict.fromkeys([*first, *table.columns])))


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def write_statistics(
    folder: Path, job: Job, statistics: Mapping[str, pd.DataFrame], summary: pd.DataFrame, note: str
) -> None:
    write_csv(folder / "summary.csv", with_note(summary, note))
    for name, table in statistics.items():
        if name in EMEP_GRIDS and len(table):
            write_grid(
                folder,
                EMEP_GRIDS[name],
                table,
                {column: column_caption(column, note, is_drawn=bool(job.draws)) for column in table},
                note,
            )
    zoning = job.zonings.get(REGIONS)
    if isinstance(zoning, RegionZones) and len(table := statistics[REGIONS]):
        regions, zones = zoning.regions, table.index.to_numpy()
        named = pd.concat([pd.Series(np.array(regions.names)[zones], index=zones, name="id"), table], axis=1)
        write_csv(folder / "regions.csv", with_note(named, note))
        write_layer(folder / GEOPACKAGE, REGIONS, with_note(named, note), regions.polygons[zones], regions.crs, note)
