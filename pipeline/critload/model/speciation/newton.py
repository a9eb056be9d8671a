"""Newton's method for many small independent systems at once."""

from collections.abc import Callable

import numpy as np

from critload.names import Array, Index

TOLERANCE = 1e-10
DIFFERENCE = 1e-7
# Longest step, share of the Newton step taken, and iterations. What the first attempt leaves gets a slower one.
ATTEMPTS = ((1.5, 1.0, 40), (0.3, 0.5, 400))


def find_roots(residuals: Callable[[Array, Index], Array], start: Array) -> Array:
    """Return the unknowns at which every residual vanishes, and NaN for each system that does not converge.

    `start` has one row for each unknown and one column for each system. `residuals(x, which)` evaluates the systems
    numbered `which`. Each system stops on its own, so its answer does not depend on the others.
    """
    roots = np.full_like(start, np.nan)
    for longest, share, iterations in ATTEMPTS:
        which = np.flatnonzero(np.isnan(roots[0]))
        x = start[:, which]
        for _ in range(iterations):
            if not which.size:
                break
            error = residuals(x, which)
            size = np.abs(error).max(axis=0)
            done = size < TOLERANCE
            roots[:, which[done]] = x[:, done]
            going = ~done & np.isfinite(size)
            x, which = x[:, going], which[going]
            step = share * _newton_step(residuals, x, which, error[:, going])
            x = x + step / np.maximum(1, np.abs(step).max(axis=0) / longest)
    return roots


def _newton_step(residuals: Callable[[Array, Index], Array], x: Array, which: Index, error: Array) -> Array:
    jacobian = np.empty((which.size, len(x), len(x)))
    for unknown in range(len(x)):
        # Differences point away from zero, where the equations have their kinks.
        nudge = np.where(x[unknown] > 0, DIFFERENCE, -DIFFERENCE)
        moved = x.copy()
        moved[unknown] += nudge
        jacobian[:, :, unknown] = ((residuals(moved, which) - error) / nudge).T
    regular = np.abs(np.linalg.det(jacobian)) > 0
    step = np.full_like(x, np.nan)
    step[:, regular] = -np.linalg.solve(jacobian[regular], error.T[regular, :, None])[:, :, 0].T
    return step
