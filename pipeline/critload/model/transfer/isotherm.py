"""Dissolved metal as a rising function of reactive metal in each cell, which runs both ways."""

from dataclasses import dataclass, replace

import numpy as np

from critload.names import Array, Index, Mask


@dataclass(frozen=True)
class Isotherm:
    """A chain of power laws. The first and the last go on without end, so a Freundlich form is a chain of one.

    At the `reactive` metal it has its `value`. Its nodes lie `step` apart in ln reactive, and that point is the one
    numbered `centre`. A cell's row in `rises` holds the logarithm at each node, less that at the centre.
    """

    reactive: Array
    value: Array
    rises: Array
    rows: Index
    step: float = 1.0
    centre: int = 0

    @classmethod
    def power_law(cls, factor: Array, power: float) -> "Isotherm":
        return cls(np.ones_like(factor), factor, np.array([[0, power]]), np.zeros(factor.size, dtype=np.intp))

    def __getitem__(self, cells: Mask | Index) -> "Isotherm":
        return replace(self, reactive=self.reactive[cells], value=self.value[cells], rows=self.rows[cells])

    def times(self, factor: Array) -> "Isotherm":
        return replace(self, value=self.value * factor)

    def _link(self, node: Array) -> tuple[Index, Array, Array]:
        """Return the node at which each cell's power law starts, its rise there, and that from there to the next."""
        width = self.rises.shape[1]
        start = np.fmin(np.fmax(node, 0), width - 2).astype(np.intp)
        low = self.rises.take(self.rows * width + start)
        return start, low, self.rises.take(self.rows * width + start + 1) - low

    def with_power(self, reactive: Array) -> tuple[Array, Array]:
        """Return its value at some reactive metal, and the exponent of its power law there."""
        with np.errstate(divide="ignore", invalid="ignore"):
            node = np.log(reactive / self.reactive) / self.step + self.centre
            start, low, rise = self._link(node)
            return self.value * np.exp(low + (node - start) * rise), rise / self.step

    def __call__(self, reactive: Array) -> Array:
        return self.with_power(reactive)[0]

    def inverse(self, value: Array) -> Array:
        """Return the reactive metal at which it has a value."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            wanted = np.log(value / self.value)
            start, low, rise = self._link(np.sum(self.rises[self.rows, 1:] < wanted[:, None], axis=1))
            found: Array = self.reactive * np.exp((start + (wanted - low) / rise - self.centre) * self.step)
        return found
