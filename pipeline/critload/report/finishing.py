"""Adds the styles and the QGIS project to a finished folder, and on request the pictures and the report."""

from critload.grids.emep import EMEP_GRIDS
from critload.outputs.grid_files import GEOPACKAGE
from critload.report.qgis.project import write_project
from critload.report.qgis.styles import store_styles, write_qml
from critload.report.readme import README
from critload.report.view import View
from critload.report.views import group_of, layer_views, raster_views
from critload.stages.captions import column_caption
from critload.stages.result_folder import ResultFolder
from critload.stages.scheduling import Scheduler

MADE_HERE = (".qml", ".qgs", ".html", ".png", README)


def present(run: ResultFolder, scheduler: Scheduler, *, maps: bool, report: bool) -> None:
    views = _style(run)
    if not (maps or report):
        return
    from critload.report.drawing import Drawing
    from critload.report.thinning import unplaced

    drawing = Drawing(run, maps=maps, report=report)
    with unplaced():
        drawn = list(scheduler.here(drawing, views))
    if drawing.small:
        from critload.report.page.sections import make_report

        make_report(drawing, drawing.small, drawn, scheduler)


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
