"""One map that can be made from the files of a result folder."""

from dataclasses import dataclass

from critload.outputs.caption import Caption


@dataclass(frozen=True)
class View:
    """A raster, or the `column` of a GeoPackage's `layer`. `path` is relative, and `group` its place in a panel."""

    path: str
    caption: Caption
    crs: str
    group: tuple[str, ...]
    layer: str = ""
    column: str = ""
    geometry: str = "Polygon"
