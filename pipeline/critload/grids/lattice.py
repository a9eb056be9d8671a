"""A smooth map of coordinates at every cell of a window, from exact values on a coarse lattice.

A projection costs some hundred nanoseconds a point. Cubic interpolation between every 16th row and column costs a few,
and is good to well under a millimetre. Each square of the lattice is checked at its middle. One that fails, as at the
seam of an interrupted projection, is worked out exactly. The lattice is fixed, so no value depends on the window.
"""

from collections.abc import Callable

import numpy as np

from critload.compiling import compiled_exactly
from critload.names import Array

STEP = 16
TOLERANCE = 1e-6  # of a cell

Mapping2D = Callable[[Array, Array], tuple[Array, Array]]


def _weights(t: Array) -> Array:
    """Lagrange's weights for the nodes at -1, 0, 1 and 2, in a row for each position."""
    return np.stack(
        [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ],
        axis=-1,
    )


_WEIGHTS = _weights(np.arange(STEP) / STEP)


@compiled_exactly
def _interpolate(nodes: Array, top: int, left: int, field: Array) -> None:
    """Fill a field that starts so many rows and columns beyond the second node."""
    height, width = field.shape
    across = np.empty((nodes.shape[0], width))
    for row in range(nodes.shape[0]):
        for column in range(width):
            near, w = nodes[row, (left + column) // STEP :], _WEIGHTS[(left + column) % STEP]
            across[row, column] = w[0] * near[0] + w[1] * near[1] + w[2] * near[2] + w[3] * near[3]
    for row in range(height):
        first, w, own = (top + row) // STEP, _WEIGHTS[(top + row) % STEP], field[row]
        a, b, c, d = across[first], across[first + 1], across[first + 2], across[first + 3]
        for column in range(width):
            own[column] = w[0] * a[column] + w[1] * b[column] + w[2] * c[column] + w[3] * d[column]


def _halfway(nodes: Array) -> Array:
    """Interpolate between each two rows that have another on both sides."""
    found: Array = (9 * (nodes[1:-2] + nodes[2:-1]) - nodes[:-3] - nodes[3:]) / 16
    return found


def on_lattice(function: Mapping2D, top: int, left: int, height: int, width: int) -> tuple[Array, Array]:
    """Return `function(rows, columns)` at the whole rows and columns of a window, as flat arrays."""
    squares = [
        np.arange(start // STEP, (start + size - 1) // STEP + 1) for start, size in ((top, height), (left, width))
    ]

    def at(rows: Array, columns: Array) -> list[Array]:
        found = function(np.repeat(rows, columns.size), np.tile(columns, rows.size))
        return [values.reshape(rows.size, columns.size) for values in found]

    nodes = at(*(STEP * np.arange(along[0] - 1.0, along[-1] + 3) for along in squares))
    middles = at(*(STEP * (along + 0.5) for along in squares))
    fields, is_smooth = [np.empty((height, width)) for _ in nodes], np.ones(middles[0].shape, dtype=bool)
    for values, middle, field in zip(nodes, middles, fields, strict=True):
        _interpolate(np.ascontiguousarray(values, np.float64), top % STEP, left % STEP, field)
        corner = values[1:-2, 1:-2]
        cell = (np.abs(values[2:-1, 1:-2] - corner) + np.abs(values[1:-2, 2:-1] - corner)) / STEP
        is_smooth &= np.abs(_halfway(_halfway(values).T).T - middle) <= TOLERANCE * cell

    inside = tuple(slice(start % STEP, start % STEP + size) for start, size in ((top, height), (left, width)))
    u, v = (field.ravel() for field in fields)
    if not is_smooth.all():
        rough = np.flatnonzero(~is_smooth.repeat(STEP, axis=0).repeat(STEP, axis=1)[inside])
        u[rough], v[rough] = function(top + rough // width + 0.0, left + rough % width + 0.0)
    return u, v
