"""Adds the styles and the QGIS project to a finished folder, and on request the pictures and the report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from critload.grids.emep import EMEP_GRIDS
from critload.outputs.grid_files import GEOPACKAGE
from critload.report.qgis.project import write_project
from critload.report.qgis.styles import store_styles, write_qml
from critload.report.view import View
from critload.report.views import group_of, is_headline, layer_views, raster_views
from critload.stages.captions import COLUMN, column_caption
from critload.stages.result_folder import ResultFolder
from critload.stages.scheduling import Scheduler

if TYPE_CHECKING:
    from critload.report.page.parts import Map
    from critload.report.pictures.canvas import Canvas

MADE_HERE = (".qml", ".qgs", ".html", ".png")


def present(run: ResultFolder, scheduler: Scheduler, *, maps: bool, report: bool) -> None:
    views = _style(run)
    if not (maps or report):
        return
    from critload.report.pictures.canvas import Canvas

    painter = _Painter(run, Canvas(run.outline, run.crs), maps, report)
    pictured = [view for view in views if _is_pictured(view)]
    shown = list(zip(pictured, scheduler.here(painter, pictured), strict=True))
    if report:
        from critload.report.page.sections import make_report

        make_report(run, painter.canvas, [(view, part) for view, part in shown if part])


def _style(run: ResultFolder) -> list[View]:
    rasters = list(raster_views(run.captions, ".vrt" if run.is_joint else ".tif", run.crs))
    for view in rasters:
        write_qml(run.folder / view.path, view.caption.scale)
    for name, table in run.statistics.items():
        for column in table if name in EMEP_GRIDS else ():
            write_qml(run.folder / name / f"{column}.tif", column_caption(column, "").scale)
    layers = list(layer_views(run.folder, run.statistics, run.note, is_drawn=run.is_drawn))
    if layers:
        store_styles(run.folder / GEOPACKAGE, layers)

    order = list(dict.fromkeys([*map(group_of, run.metals), *(view.group[0] for view in (*rasters, *layers))]))
    order.sort(key=group_of("").__eq__)
    views = sorted([*rasters, *layers], key=lambda view: (order.index(view.group[0]), view.group[1:] == ("More",)))
    title = ". ".join(filter(None, [f"Critical loads: {run.place}", run.note]))
    write_project(run.folder, views, next(iter(views), None), run.outline, run.crs, title)
    return views


def _is_pictured(view: View) -> bool:
    if not view.layer:
        return is_headline(view.caption.name)
    match = COLUMN.fullmatch(view.column)
    return bool(view.layer in EMEP_GRIDS and match and match[2] in ("p5", "aae") and not match[3])


@dataclass(frozen=True)
class _Painter:
    run: ResultFolder
    canvas: "Canvas"
    for_maps: bool
    for_report: bool

    def __call__(self, view: View) -> "Map | None":
        from critload.report.page.parts import Map
        from critload.report.pictures.figure import write_figure

        run, caption = self.run, view.caption
        if view.layer:
            values = run.statistics[view.layer][view.column]
            painted = self.canvas.cells(EMEP_GRIDS[view.layer], values.index.to_numpy(), values.to_numpy(), caption)
            name, scale = f"{view.column}_{view.layer}", f"grid {view.layer}"
        else:
            painted = self.canvas.raster(run.folder / view.path, caption)
            name, scale = caption.name, f"{run.resolution} cells"
        if self.for_maps:
            write_figure(run.folder / "maps" / f"{name}.png", self.canvas, painted, f"{run.place}, {scale}")
        if not self.for_report:
            return None
        load = match[1] if (match := COLUMN.fullmatch(view.column)) else ""
        return Map.of(painted, f"{caption.description}, {scale}", view.layer, load)
