"""Lakes and streams in a run: their loads, from their own columns and the run's maps, and their statistics."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from critload.config.schema import Waters
from critload.config.uncertainty import Uncertainty
from critload.errors import Findings, InputError, at
from critload.grids.block import Block
from critload.grids.geodesy import transform
from critload.grids.grid import Grid
from critload.grids.shapes import Territory
from critload.grids.statistics import M2_PER_KM2, CellLoads, ClosedZones
from critload.grids.zones import ALL_ECOSYSTEMS, EcosystemZones, Zoning
from critload.inputs.files.paths import Files, place_of
from critload.inputs.sites.catchments import EQUAL_AREA, Catchments
from critload.inputs.sites.site_table import SiteInputs, column_names
from critload.inputs.source import Polygons
from critload.model.evaluate import Evaluation, evaluate, preview
from critload.model.settings import Settings
from critload.names import ECOSYSTEMS, NO_ECOSYSTEM, Array, Index, Mask
from critload.outputs.grid_files import GEOPACKAGE, with_note
from critload.outputs.tables import write_csv, write_layer
from critload.stages.intervals import KINDS, DrawnFigures, with_intervals
from critload.stages.load import InputMaps
from critload.stages.result_folder import WATERS
from critload.stages.tables.draws import RowDraws, plan_row_draws
from critload.stages.tables.rows import beside_table, read_rows, result_rows, warn_of_absent, with_problems

POINTS_AT_ONCE = 250_000
# The run's entries for these describe the topsoil of single fields, so a catchment gets them only from its own row.
_NOT_FROM_MAPS = (
    "_uptake",
    "_content",
    "yield",
    "uptake_share",
    "_other_inputs",
    "fertiliser",
    "ecosystem",
    "land_cover",
)
_METRES = Grid(EQUAL_AREA, 0, 0, 1, 1, 1, 1)


@dataclass(frozen=True)
class WaterPlan:
    """`mapped` names the run's inputs that are averaged over each catchment."""

    place: str
    catchments: Catchments
    sites: SiteInputs
    mapped: tuple[str, ...]
    settings: Settings
    draws: RowDraws | None


def plan_waters(
    section: Waters,
    maps: Iterable[str],
    settings: Settings,
    uncertainty: Uncertainty | None,
    files: Files,
    findings: Findings,
) -> WaterPlan:
    place, own = place_of(WATERS, section.path), Findings()
    maps = [name for name in maps if not name.endswith(_NOT_FROM_MAPS)]
    with at(place):
        file = Polygons(**section.model_dump(include=set(Polygons.model_fields)))
        catchments = Catchments.read(file, section, column_names(section.inputs), files, own.warn)
        sites = read_rows(catchments.table, section.inputs, settings, files, own, [*maps, "catchment_area"])
        sites.values.pop("ecosystem", None)
        outcome = preview([*sites.values, *maps, "catchment_area"], settings)
        own.problems += [
            f"{lacking} is needed, for {loads[0]}. Add a column, or an entry under [waters.inputs]."
            for lacking, loads in outcome.left_out.items()
            if not own.problems
        ]
        if "catchment_area" not in sites.values and not catchments.has_polygons and not own.problems:
            own.problems.append(
                "catchment_area is needed, to weigh each water in the statistics. Add a column, in km²."
            )
        warn_of_absent(outcome, own)
        for text in own.warnings:
            findings.warn(f"{place}: {text}")
        own.stop_on_problems()
    mapped = tuple(name for name in maps if name in outcome.used and name not in sites.values)
    draws = (
        plan_row_draws(uncertainty, [*sites.values, *mapped, "catchment_area"], settings, findings)
        if uncertainty
        else None
    )
    return WaterPlan(place, catchments, sites, mapped, settings, draws)


class AssessedWaters:
    """Each water counts with the area of its catchment, where its point lies or spread over its polygon."""

    def __init__(self, plan: WaterPlan, maps: InputMaps, grid: Grid) -> None:
        self.plan = plan
        drawn, self._rows, x, y = plan.catchments.spread()
        self._points = Block(_METRES, np.floor(-y).astype(np.int64), np.floor(x).astype(np.int64))
        self._counts = np.bincount(self._rows, minlength=drawn.size)
        given = plan.sites.values.get("catchment_area", np.full(drawn.size, np.nan))
        self._km2 = np.where(np.isnan(given) & (drawn > 0), drawn / M2_PER_KM2, given)
        self._found = self._means(maps, grid, *transform(x, y, EQUAL_AREA, grid.crs))
        self._found["catchment_area"] = self._km2
        self._sites = replace(plan.sites, values=plan.sites.values | self._found)
        self._outcome: Evaluation = evaluate(self._sites.values, plan.settings)
        self._results = result_rows(self._outcome, self._sites).drop(columns=["flags", "flag_names"])
        if plan.draws:
            self._results = pd.concat([self._results, plan.draws.intervals(self._sites.values, self._outcome)], axis=1)

    def _means(self, maps: InputMaps, grid: Grid, x: Array, y: Array) -> dict[str, Array]:
        """Average each map over each catchment, of which half must have values."""
        rows, columns = (
            np.nan_to_num(np.floor(along)).astype(np.int64)
            for along in ((grid.north - y) / grid.dy, (x - grid.west) / grid.dx)
        )
        values = {name: np.empty(rows.size) for name in self.plan.mapped}
        for first in range(0, rows.size if values else 0, POINTS_AT_ONCE):
            batch = slice(first, first + POINTS_AT_ONCE)
            block = Block(grid, rows[batch], columns[batch])
            ecosystem = maps.layers[maps.cover].sample(block).values if maps.cover else np.zeros(block.size)
            # Water, towns and rock take the deposition to open land.
            ecosystem = np.where(ecosystem > NO_ECOSYSTEM, ecosystem, ECOSYSTEMS.index("heathland"))
            for name in values:
                values[name][batch] = maps.layers[name].sample(block, ecosystem).values
        means: dict[str, Array] = {}
        for name, found in values.items():
            total, known = (
                np.bincount(self._rows, own, self._counts.size) for own in (np.nan_to_num(found), np.isfinite(found))
            )
            means[name] = total / np.where((2 * known >= self._counts) & (known > 0), known, np.nan)
        return means

    def warn_of_sizes(self, km2: float, findings: Findings) -> None:
        """A few areas in the wrong unit would outweigh all others. `km2` is the size of the run's area."""
        if count := int(np.sum(self._km2 > km2)):
            findings.warn(
                f"{self.plan.place}: {count} catchments are larger than the whole area of {km2:,.0f} km², and outweigh "
                "the others in the statistics. If some rows are in m² or ha, convert them to km²."
            )

    def within(self, territories: Sequence[Territory]) -> Mask:
        """Mark the points that lie in any of these."""
        inside: Mask = np.any([territory.holds(self._points) for territory in territories], axis=0)
        return inside

    def statistics(self, inside: Mask, zonings: Mapping[str, Zoning]) -> dict[str, pd.DataFrame]:
        """Return the statistics of the waters at these points, for each zoning."""
        counted = inside & np.isfinite(self._km2[self._rows])
        block, rows = self._points.subset(counted), self._rows[counted]
        areas = M2_PER_KM2 * self._km2[rows] / self._counts[rows]
        together: tuple[Index, Index] = np.full(rows.size, ALL_ECOSYSTEMS), np.arange(rows.size)
        pairs = {
            name: together if isinstance(zoning, EcosystemZones) else zoning.assign(block, np.zeros(rows.size))
            for name, zoning in zonings.items()
        }

        def zones_of(outcome: Evaluation) -> dict[str, ClosedZones]:
            loads = {name: outcome.results[name][rows] for name in outcome.loads}
            exceedances = {key: values[rows] for key, values in outcome.exceedances.items()}
            cell_loads = CellLoads(areas=areas, loads=loads, exceedances=exceedances)
            return {name: cell_loads.tally(*own)[1].finish() for name, own in pairs.items()}

        tables = {
            name: one.statistics().drop(columns="ecosystem_area_km2") for name, one in zones_of(self._outcome).items()
        }
        if not (draws := self.plan.draws):
            return tables
        drawn = [
            zones_of(draws.evaluate(self._sites.values, np.array([number]), is_local=is_local))
            for number in range(draws.draws.count)
            for is_local in KINDS
        ]
        return {
            name: with_intervals(
                table, DrawnFigures.of([one[name] for one in drawn]).intervals(self.plan.settings.scenarios)
            )
            for name, table in tables.items()
        }

    def write(self, folder: Path, inside: Mask, note: str, findings: Findings | None = None) -> None:
        """Write the waters that have a point `inside`. With `findings`, write all, and report on those left out."""
        catchments, warn = self.plan.catchments, findings.warner(self.plan.place) if findings else lambda text: None
        is_inside = np.bincount(self._rows[inside], minlength=self._counts.size) > 0
        sites = replace(self._sites, reasons=[list(reasons) for reasons in self._sites.reasons])
        for row in np.flatnonzero(~is_inside | np.isnan(self._km2)):
            cause = "it lies outside the area" if self._counts[row] else "it has no usable coordinates"
            sites.reasons[row].append(
                f"{'it has no catchment_area' if is_inside[row] else cause}, so it is not in the statistics"
            )
        if findings and not is_inside.any():
            raise InputError(
                f"{self.plan.place}: none of them lies in the area. Check the CRS, and that x is longitude."
            )
        if count := sum(map(bool, sites.reasons)):
            warn(
                f"{count} of {is_inside.size} lack results or have a fault. The column problem in waters.csv says why."
            )
        found = pd.DataFrame({name: values for name, values in self._found.items() if name not in sites.columns})
        results, kept = with_problems(pd.concat([found, self._results], axis=1), sites), is_inside | bool(findings)
        if kept.any():
            table, typed = (
                beside_table(catchments.table, results, sites, warn, as_typed=flag) for flag in (False, True)
            )
            write_csv(folder / f"{WATERS}.csv", with_note(typed[kept], note))
            write_layer(folder / GEOPACKAGE, WATERS, table[kept], catchments.shapes[kept], catchments.crs, note)


def with_waters(land: pd.DataFrame, waters: pd.DataFrame) -> pd.DataFrame:
    """Put the statistics of land and waters side by side. A zone that has only one has no area of the other."""
    table = pd.concat([land, waters], axis=1).sort_index()
    return table.fillna(dict.fromkeys((name for name in table if "_km2" in name), 0.0))
