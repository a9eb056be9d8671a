"""Rasters that are worked out from many others, a window at a time."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from critload.grids.grid import Window
from critload.inputs.rasters.frames import Frame
from critload.inputs.rasters.raster import Raster, slices
from critload.names import Array

SQUARE = 128  # pixels
MOST_SQUARES = 256


@dataclass(frozen=True)
class Blend:
    """The weighted sum of rasters on one frame, which are read one at a time.

    It is missing wherever one of them is. If they `may_lack` values, as a surface that a cell does not have, it is
    missing only where all are.
    """

    frame: Frame
    rasters: Sequence[Raster]
    weights: Sequence[float]
    may_lack: bool = False

    def read(self, window: Window) -> Array:
        total, known = np.zeros((window.height, window.width)), np.zeros((window.height, window.width), dtype=bool)
        for raster, weight in zip(self.rasters, self.weights, strict=True):
            values = raster.read(window)
            if self.may_lack:
                known |= ~np.isnan(values)
                values = np.nan_to_num(values)
            total += weight * values
        return np.where(known, total, np.nan) if self.may_lack else total


class Remembered:
    """A raster that is dear to work out, such as the sum of a year's days, with its latest squares kept."""

    def __init__(self, raster: Raster) -> None:
        self.raster, self.frame = raster, raster.frame
        self._squares: dict[Window, Array] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Remembered"], tuple[Raster]]:
        return Remembered, (self.raster,)

    def read(self, window: Window) -> Array:
        (top, bottom), (left, right) = window.span
        squares = [
            Window(row, column, min(SQUARE, self.frame.height - row), min(SQUARE, self.frame.width - column))
            for row in range(top - top % SQUARE, bottom, SQUARE)
            for column in range(left - left % SQUARE, right, SQUARE)
        ]
        values = np.empty((window.height, window.width))
        with self._lock:
            if new := [square for square in squares if square not in self._squares]:
                row, column = new[0].row, min(square.column for square in new)
                around = Window(row, column, new[-1].span[0][1] - row, max(one.span[1][1] for one in new) - column)
                found = self.raster.read(around)
                self._squares |= {square: found[slices(square.within(around))].copy() for square in new}
            for square in squares:
                self._squares[square] = self._squares.pop(square)
                if part := square.overlap(window):
                    values[slices(part.within(window))] = self._squares[square][slices(part.within(square))]
            for square in list(self._squares)[:-MOST_SQUARES]:
                del self._squares[square]
        return values


@dataclass(frozen=True)
class Patched:
    """A raster with another on the same frame standing in where it is 0 or missing."""

    frame: Frame
    raster: Raster
    stand_in: Raster

    def read(self, window: Window) -> Array:
        values = self.raster.read(window)
        is_absent = np.isnan(values) | (values == 0)
        return np.where(is_absent, self.stand_in.read(window), values) if is_absent.any() else values
