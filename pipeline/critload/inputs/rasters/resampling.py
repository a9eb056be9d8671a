"""Raster values at working cells.

Each cell is placed exactly and on its own, so its value does not depend on which other cells are asked for.
"""

from collections.abc import Callable, Iterator

import numpy as np

from critload.grids.grid import Block, Window
from critload.inputs.quantities import Resampling
from critload.inputs.rasters.frames import Frame
from critload.inputs.sample import Sample, Status
from critload.names import Array, Index, Mask

MOST_PIXELS = 2_000_000  # read at once

Reader = Callable[[Window], Sample]


def resample(frame: Frame, read: Reader, block: Block, method: Resampling) -> Sample:
    """Sample at the block's cells. `read` returns the pixels of any window, inside the raster or not."""
    rows, columns = frame.pixels(*block.centres(frame.crs))
    row, column = np.floor(rows + frame.nudge[0]), np.floor(columns + frame.nudge[1])
    if method == "average":
        rows, columns = frame.pixels(*block.corners(frame.crs))
        reach = np.floor([rows.min(axis=0), columns.min(axis=0), rows.max(axis=0), columns.max(axis=0)])
        near = _meets(frame, *reach) & np.isfinite(row + column)
    else:
        margin = method == "bilinear"
        reach = np.array([row - margin, column - margin, row + margin, column + margin])
        near = _meets(frame, row, column, row, column)

    sample = Sample.empty(block.size)
    for cells, window in _windows(np.flatnonzero(near), reach):
        pixels = read(window)
        own = (
            np.clip(row[cells] - window.row, 0, window.height - 1).astype(int),
            np.clip(column[cells] - window.column, 0, window.width - 1).astype(int),
        )
        values, status = pixels.values[own], pixels.status[own]
        if method == "bilinear":
            values = np.where(np.isnan(values), np.nan, _bilinear(pixels.values, rows[cells], columns[cells], window))
        elif method == "average":
            values = _average(pixels.values, rows[:, cells], columns[:, cells], window)
            if_found = np.where(status == Status.filled, Status.filled, Status.good)
            status = np.where(np.isnan(values), np.maximum(status, Status.missing), if_found)
        sample.values[cells], sample.status[cells] = values, status
    sample.status[np.isnan(sample.values) & ~_meets(frame, row, column, row, column)] = Status.outside
    return sample


def _meets(frame: Frame, top: Array, left: Array, bottom: Array, right: Array) -> Mask:
    across = np.isfinite(left) if frame.period else (right >= 0) & (left < frame.width)
    return (bottom >= 0) & (top < frame.height) & across


def _windows(cells: Index, reach: Array) -> Iterator[tuple[Index, Window]]:
    """Group cells so that the window each group reaches is small. `reach` holds first and last rows and columns."""
    if not cells.size:
        return
    top, left = (int(edge) for edge in reach[:2, cells].min(axis=1))
    bottom, right = (int(edge) + 1 for edge in reach[2:, cells].max(axis=1))
    if (bottom - top) * (right - left) <= MOST_PIXELS or cells.size == 1:
        yield cells, Window(top, left, bottom - top, right - left)
        return
    order = cells[np.argsort(reach[int(right - left > bottom - top), cells], kind="stable")]
    for half in np.array_split(order, 2):
        yield from _windows(half, reach)


def _bilinear(pixels: Array, rows: Array, columns: Array, window: Window) -> Array:
    """Interpolate between the four nearest centres, of which those without a value drop out."""
    top, left = np.floor(rows - 0.5), np.floor(columns - 0.5)
    down, across = rows - 0.5 - top, columns - 0.5 - left
    total, weights = np.zeros(rows.size), np.zeros(rows.size)
    for below, beside in ((0, 0), (0, 1), (1, 0), (1, 1)):
        values = pixels[top.astype(int) + below - window.row, left.astype(int) + beside - window.column]
        weight = (down if below else 1 - down) * (across if beside else 1 - across) * np.isfinite(values)
        total += weight * np.nan_to_num(values)
        weights += weight
    return total / np.where(weights > 0, weights, np.nan)


def _average(pixels: Array, rows: Array, columns: Array, window: Window) -> Array:
    """Weigh each pixel by its exact overlap with the cell, which keeps mass. Half of the cell must have values."""
    top, left = np.floor(rows.min(axis=0)).astype(int), np.floor(columns.min(axis=0)).astype(int)
    height, width = (
        np.floor(rows.max(axis=0)).astype(int) - top + 1,
        np.floor(columns.max(axis=0)).astype(int) - left + 1,
    )
    counts = height * width
    cell = np.repeat(np.arange(counts.size), counts)
    below, beside = np.divmod(np.arange(cell.size) - (np.cumsum(counts) - counts)[cell], width[cell])
    row, column = top[cell] + below, left[cell] + beside
    overlap = np.ones(cell.size)
    cut = counts[cell] > 1
    overlap[cut] = _overlap(rows[:, cell[cut]] - row[cut], columns[:, cell[cut]] - column[cut])
    whole = np.bincount(cell, overlap)
    values = pixels[row - window.row, column - window.column]
    overlap[np.isnan(values) | (overlap < 1e-7 * whole[cell])] = 0
    covered = np.bincount(cell, overlap)
    mean: Array = np.bincount(cell, overlap * np.nan_to_num(values)) / np.where(
        covered > 0.4999 * whole, covered, np.nan
    )
    return mean


def _overlap(y: Array, x: Array) -> Array:
    """Return the area of quadrilaterals inside the unit square, as the integral of x dy round them, both clipped."""

    def ramp_integral(x: Array) -> Array:
        integral: Array = np.clip(x, 0, 1) ** 2 / 2 + np.maximum(x - 1, 0)
        return integral

    area = np.zeros(x.shape[1])
    for a, b in ((0, 1), (1, 2), (2, 3), (3, 0)):
        start, end = np.clip(y[a], 0, 1), np.clip(y[b], 0, 1)
        rise = np.where(y[b] == y[a], 1, y[b] - y[a])
        x_start, x_end = (x[a] + (x[b] - x[a]) * np.clip((level - y[a]) / rise, 0, 1) for level in (start, end))
        upright = np.abs(x_end - x_start) < 1e-6
        slanted = (ramp_integral(x_end) - ramp_integral(x_start)) / np.where(upright, 1, x_end - x_start)
        area += (end - start) * np.where(upright, np.clip((x_start + x_end) / 2, 0, 1), slanted)
    return np.abs(area)
