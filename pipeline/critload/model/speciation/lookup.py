"""A table of a costly function that fills itself where it is asked, and checks itself."""

import threading
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from critload.names import Array, Index

# A kink inside a table cell errs at most about twice as much anywhere as it does at the cell's centre.
CENTRE_TOLERANCE = 0.002
_SPAN = 1 << 16


class LookupTable:
    """Interpolates the logarithm of a positive function between nodes at whole multiples of `steps`.

    A cell of the table is used only if its centre agrees with the function itself. Points in any other cell, as at a
    kink, are computed directly. The nodes are fixed, so a point's answer does not depend on what else is asked.
    """

    def __init__(self, function: Callable[[Array], Array], steps: Sequence[float]) -> None:
        self._function = function
        self._steps = np.array(steps)[:, None]
        self._corners = np.array(list(product((0, 1), repeat=len(steps))))
        self._known: dict[tuple[float, ...], float] = {}
        self._lock = threading.Lock()

    def __call__(self, points: Array) -> Array:
        """Evaluate finite points, given as one row for each argument."""
        scaled = points / self._steps
        low = np.floor(scaled).astype(np.int64)
        keys = np.ravel_multi_index(tuple(low + _SPAN // 2), (_SPAN,) * len(low))
        _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
        cells = low[:, first]
        offsets = [*self._corners, np.full(len(low), 0.5)]
        logs = self._logs(np.hstack([cells + offset[:, None] for offset in offsets])).reshape(len(offsets), -1)
        smooth = np.abs(logs[:-1].mean(axis=0) - logs[-1]) < CENTRE_TOLERANCE

        within = scaled - low
        interpolated = np.zeros(points.shape[1])
        for corner, log in zip(self._corners, logs[:-1], strict=True):
            interpolated += np.where(corner[:, None], within, 1 - within).prod(axis=0) * log[cell]
        values = np.exp(interpolated)
        rough = ~smooth[cell]
        values[rough] = self._function(points[:, rough])
        return values

    def _logs(self, nodes: Array | Index) -> Array:
        keys = [tuple(node) for node in nodes.T.tolist()]
        with self._lock:
            new = list({key: None for key in keys if key not in self._known})
            if new:
                # Single precision drops the last digits, which vary with the batch a node was solved in.
                logs = np.log(self._function(np.array(new).T * self._steps)).astype(np.float32)
                self._known.update(zip(new, logs.tolist(), strict=True))
            return np.array([self._known[key] for key in keys])
