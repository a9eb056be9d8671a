"""Adds the styles and the QGIS project to a result folder, and on request the pictures and the report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import shapely

from critload.grids.emep import EMEP_GRIDS
from critload.mapping.scheduling import Scheduler
from critload.outputs.grid_files import GEOPACKAGE
from critload.outputs.mosaic import mosaic
from critload.report.outcome import Outcome
from critload.report.qgis.project import write_project
from critload.report.qgis.styles import store_styles, write_qml
from critload.report.view import View
from critload.report.views import group_of, is_headline, layer_views, raster_views
from critload.stages.captions import COLUMN, column_caption

if TYPE_CHECKING:
    from critload.report.page.parts import Map
    from critload.report.pictures.canvas import Canvas


def present(outcome: Outcome, scheduler: Scheduler, *, maps: bool, report: bool) -> None:
    outline = shapely.multipolygons(shapely.get_parts([extent.outline for extent in outcome.extents]))
    views = _style(outcome, outline)
    if not (maps or report):
        return
    from critload.report.pictures.canvas import Canvas

    painter = _Painter(outcome, Canvas(outline, outcome.extents[0].grid.crs), maps, report)
    pictured = [view for view in views if _is_pictured(view)]
    shown = list(zip(pictured, scheduler.here(painter, pictured), strict=True))
    if report:
        from critload.report.page.sections import make_report

        make_report(outcome, painter.canvas, [(view, part) for view, part in shown if part])


def _style(outcome: Outcome, outline: shapely.Geometry) -> list[View]:
    folder, job, crs = outcome.folder, outcome.job, outcome.extents[0].grid.crs
    rasters = list(raster_views(outcome.captions, ".vrt" if outcome.is_joint else ".tif", crs))
    for view in rasters:
        if outcome.is_joint:
            parts = {f"../{one.territory.code}/rasters/{view.caption.name}.tif": one.grid for one in outcome.extents}
            (folder / "rasters").mkdir(exist_ok=True)
            (folder / view.path).write_text(mosaic(parts, view.caption), encoding="utf-8")
        write_qml(folder / view.path, view.caption.scale)
    for name, table in outcome.statistics.items():
        for column in table if name in EMEP_GRIDS and len(table) else ():
            write_qml(folder / name / f"{column}.tif", column_caption(column, "").scale)
    layers = list(layer_views(folder, outcome.statistics, outcome.note, is_drawn=bool(job.draws)))
    if layers:
        store_styles(folder / GEOPACKAGE, layers)

    order = [*map(group_of, job.settings.metals), group_of("")]
    views = sorted([*rasters, *layers], key=lambda view: (order.index(view.group[0]), view.group[1:] == ("More",)))
    title = ". ".join(filter(None, [f"Critical loads: {outcome.place}", outcome.note]))
    write_project(folder, views, next(iter(views), None), outline, crs, title)
    return views


def _is_pictured(view: View) -> bool:
    if not view.layer:
        return is_headline(view.caption.name)
    match = COLUMN.fullmatch(view.column)
    return bool(view.layer in EMEP_GRIDS and match and match[2] in ("p5", "aae") and not match[3])


@dataclass(frozen=True)
class _Painter:
    outcome: Outcome
    canvas: "Canvas"
    for_maps: bool
    for_report: bool

    def __call__(self, view: View) -> "Map | None":
        from critload.report.page.parts import Map
        from critload.report.pictures.figure import write_figure

        outcome, caption = self.outcome, view.caption
        if view.layer:
            values = outcome.statistics[view.layer][view.column]
            painted = self.canvas.cells(EMEP_GRIDS[view.layer], values.index.to_numpy(), values.to_numpy(), caption)
            name, scale = f"{view.column}_{view.layer}", f"grid {view.layer}"
        else:
            painted = self.canvas.raster(outcome.folder / view.path, caption)
            name, scale = caption.name, f"{outcome.extents[0].grid.resolution} cells"
        if self.for_maps:
            write_figure(outcome.folder / "maps" / f"{name}.png", self.canvas, painted, f"{outcome.place}, {scale}")
        if not self.for_report:
            return None
        load = match[1] if (match := COLUMN.fullmatch(view.column)) else ""
        return Map.of(painted, f"{caption.description}, {scale}", view.layer, load)
