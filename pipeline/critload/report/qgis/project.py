"""A QGIS project over the files of a result folder. Its paths are relative, so the folder can be moved."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import shapely
from pyproj import CRS

from critload.grids.geodesy import LONLAT, is_geographic
from critload.outputs.colours import NO_DATA
from critload.outputs.tables import OUTLINE
from critload.report.qgis.styles import DOCTYPE, VERSION, plain_renderer, raster_renderer, vector_renderer
from critload.report.view import View

PROJECT = "critical_loads.qgs"
_RENDERER = "renderer-goes-here"


def _texts(parent: Element, **children: object) -> Element:
    for tag, text in children.items():
        SubElement(parent, tag).text = str(text)
    return parent


@lru_cache(maxsize=16)
def _authority(crs: str) -> str:
    known = CRS(crs).to_json_dict().get("id")
    return f"{known['authority']}:{known['code']}" if known else ""


def _add_crs(parent: Element, tag: str, crs: str) -> None:
    _texts(SubElement(SubElement(parent, tag), "spatialrefsys"), wkt=crs, authid=_authority(crs))


class _Tree:
    """The layers, and their groups in the panel. What is added first is drawn on top."""

    def __init__(self, root: Element) -> None:
        self._groups: dict[tuple[str, ...], Element] = {(): SubElement(root, "layer-tree-group")}
        self._layers = SubElement(root, "projectlayers")
        self.renderers: list[str] = []

    def _group(self, path: tuple[str, ...]) -> Element:
        if path not in self._groups:
            parent = self._group(path[:-1])
            self._groups[path] = SubElement(
                parent, "layer-tree-group", name=path[-1], checked="Qt::Checked", expanded="0"
            )
        return self._groups[path]

    def add(self, name: str, source: str, crs: str, renderer: str, group: tuple[str, ...], is_on: bool) -> None:
        is_raster, key = renderer.startswith("<pipe"), f"critload_layer_{len(self._layers):04}"
        provider, source = "gdal" if is_raster else "ogr", f"./{source}"
        state = {"checked": "Qt::Checked" if is_on else "Qt::Unchecked", "expanded": str(int(is_on))}
        SubElement(
            self._group(group), "layer-tree-layer", state, id=key, name=name, source=source, providerKey=provider
        )
        for depth in range(1, len(group) + 1) if is_on else ():
            self._groups[group[:depth]].set("expanded", "1")
        layer = SubElement(self._layers, "maplayer", type="raster" if is_raster else "vector")
        _texts(layer, id=key, datasource=source, layername=name, provider=provider)
        _add_crs(layer, "srs", crs)
        SubElement(layer, _RENDERER)
        self.renderers.append(renderer)


def write_project(
    folder: Path, views: Sequence[View], shown: View | None, outline: shapely.Geometry, crs: str, title: str
) -> None:
    """Write the project, which opens on the view that is `shown`. The folder has the file of the `outline`."""
    root = _texts(Element("qgis", projectname=title, version=VERSION), title=title)
    _add_crs(root, "projectCrs", crs)
    tree = _Tree(root)
    tree.add("Border", OUTLINE, LONLAT, plain_renderer(line="#000000"), (), True)
    for view in views:
        source = f"{view.path}|layername={view.layer}" if view.layer else view.path
        renderer = vector_renderer(view) if view.layer else raster_renderer(view.caption.scale)
        tree.add(view.caption.title, source, view.crs, renderer, view.group, view is shown)
    tree.add("No data, or not an ecosystem", OUTLINE, LONLAT, plain_renderer(fill=NO_DATA), (), True)

    west, south, east, north = outline.bounds
    margin = 0.04 * max(east - west, north - south)
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    _texts(canvas, units="degrees" if is_geographic(crs) else "meters")
    _texts(
        SubElement(canvas, "extent"), xmin=west - margin, ymin=south - margin, xmax=east + margin, ymax=north + margin
    )
    _add_crs(canvas, "destinationsrs", crs)
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    pieces = zip([DOCTYPE, *tree.renderers], tostring(root, encoding="unicode").split(f"<{_RENDERER} />"), strict=True)
    (folder / PROJECT).write_text("".join(map("".join, pieces)), encoding="utf-8")
