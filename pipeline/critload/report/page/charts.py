"""Line charts, as the points and ticks of an SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critload.names import Array

WIDTH, HEIGHT = 400, 220  # of a chart's plot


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

    @cached_property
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
        places = np.column_stack([self._across(line.x), HEIGHT * (1 - line.y / 100)])
        return " ".join(["%.1f,%.1f"] * len(places)) % tuple(places.ravel().tolist())
