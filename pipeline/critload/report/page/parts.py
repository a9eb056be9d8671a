"""What a report is made of. All text in these is shown as text."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from critload.names import Array
from critload.outputs.scales import pretty
from critload.report.pictures.canvas import Painted

WIDTH, HEIGHT = 400, 220  # of a chart's plot


def number(value: float) -> str:
    """Round to three digits, but never so that a share looks like all when it is not."""
    if math.isnan(value):
        return "–"
    if 99.95 <= value < 100 - 1e-9:
        return "99.9"
    return (f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}").replace("-", "−")


@dataclass(frozen=True)
class Table:
    """The columns that are `numeric` are set to the right. `links` lead from a row's first cell to a file."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    note: str = ""
    links: Mapping[str, str] = field(default_factory=dict)
    kind = "table"


@dataclass(frozen=True)
class Text:
    title: str
    items: Sequence[str]
    kind = "text"


@dataclass(frozen=True)
class Map:
    """A map of a `grid` shows, for the cell under the pointer, the columns of its `load`."""

    title: str
    image: str
    size: tuple[int, int]
    key: Sequence[tuple[str, str]]
    grid: str = ""
    load: str = ""
    kind = "map"

    @classmethod
    def of(cls, painted: Painted, title: str, grid: str = "", load: str = "") -> "Map":
        image, file, scale = Image.fromarray(painted.pixels[::2, ::2]), io.BytesIO(), painted.caption.scale
        painted.coloured(image).save(file, "PNG", compress_level=3)
        unit = pretty(painted.caption.unit)
        key = [(scale.colours[code], scale.labels[code].removesuffix(f" {unit}")) for code in painted.key]
        title += f" ({unit})" if unit else ""
        return cls(title, base64.b64encode(file.getvalue()).decode(), image.size, key, grid, load)


@dataclass(frozen=True)
class Line:
    name: str
    colour: str
    x: Array
    y: Array


@dataclass(frozen=True)
class Chart:
    """Lines of a share from 0 to 100 %. The other axis runs likewise, or with `is_log` over the positive values."""

    title: str
    x_title: str
    y_title: str
    lines: Sequence[Line]
    is_log: bool = False
    kind = "chart"

    @property
    def _ticks(self) -> list[float]:
        if not self.is_log:
            return [0, 20, 40, 60, 80, 100]
        values = np.concatenate([line.x[line.x > 0] for line in self.lines])
        low, high = (values.min(), values.max()) if values.size else (1, 1)
        steps = (1,) if high > 2000 * low else (1, 2, 5)
        series = np.array([step * 10.0**power for power in range(-46, 40) for step in steps])
        return list(series[np.searchsorted(series, low) - 1 : np.searchsorted(series, high, "right") + 1])

    def _across(self, x: Array) -> Array:
        first, *_, last = self._ticks
        share: Array = np.log(np.maximum(x, first) / first) / np.log(last / first) if self.is_log else x / last
        return WIDTH * share

    def ticks(self) -> list[tuple[str, str]]:
        values = np.array(self._ticks, dtype=float)
        return [(f"{place:.1f}", f"{value:g}") for place, value in zip(self._across(values), values, strict=True)]

    def points(self, line: Line) -> str:
        pairs = zip(self._across(line.x).tolist(), (HEIGHT * (1 - line.y / 100)).tolist(), strict=True)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in pairs)


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Table | Text | Map | Chart]
    starts_page: bool = False
