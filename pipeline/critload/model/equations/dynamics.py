"""The reactive pool of a topsoil through time: d(pool)/dt = gain − leaching(pool), with the pool at or above 0.

The pool is in mg/kg and time in years. `gain` is inputs and weathering less uptake. Like `leaching` it is
taken over the soil's mass. Every cell is solved on its own, so none depends on the others.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from critload.model.missing import missing_where
from critload.model.transfer.isotherm import Isotherm
from critload.names import Array, Index, Mask

STEP_ERROR = 1e-6  # of a step's second-order estimate; the step taken is of third order
LEAST_DEFICIT = 1e-9  # The search for a target load comes no closer than this share to the critical load.
ROUNDING = 1e-12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def steady_pool(gain: Array, leaching: Isotherm) -> Array:
    """Return the pool that a constant gain leads to. It is infinite where no water leaves."""
    return np.where(gain <= 0, 0, leaching.inverse(np.abs(gain)))


def _root(function: Callable[[Array, Index], Array], bracket: tuple[Any, Any], cells: Index, within: float) -> Array:
    from scipy.optimize import elementwise

    found: Array = elementwise.find_root(function, bracket, args=(cells,), tolerances={"xatol": within}).x
    return found


def _is_pushed_across(level: Array, gain: Array, leaching: Isotherm, is_above: Mask | bool) -> Mask:
    """Mark where a gain drives the pool to the other side of the level. One that holds the level only approaches it."""
    surplus = gain - leaching(level)
    return np.where(is_above, -surplus, surplus) > ROUNDING * np.abs(gain)


def time_to(level: Array, *, pool: Array, gain: Array, leaching: Isotherm, is_above: Mask | bool) -> Array:
    """Return the time in which a constant gain takes the pool across `level`, and infinity where it never does.

    It integrates d(pool)/rate over the logarithm of the distance to the steady state, in which that is smooth.
    """
    distance, is_pushed = level - pool, _is_pushed_across(level, gain, leaching, is_above)
    time = missing_where(np.where(is_pushed, 0, np.inf), distance, gain, leaching.value)
    reached = is_pushed & (np.abs(distance) > 0)
    pool, distance, gain, leaching = pool[reached], distance[reached], gain[reached], leaching[reached]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        away = pool - np.sign(gain) * steady_pool(np.abs(gain), leaching)
        span, total = np.log1p(distance / away), np.zeros(pool.size)
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            moved = away * np.expm1(node * span)
            total += weight * (away + moved) / (gain - leaching(np.maximum(pool + moved, 0)))
        time[reached] = np.where(np.isinf(away), distance / gain, span * total)
    return time


def recovery_gain(level: Array, *, pool: Array, years: float, leaching: Isotherm, down: bool = True) -> Array:
    """Return the constant gain that takes a pool above `level` down to it in `years`, and else that which holds it.

    If not `down`, it takes a pool below the level up to it.
    """
    gain, sign = missing_where(leaching(level), pool), 1 if down else -1
    damaged = np.flatnonzero((sign * (pool - level) > 0) & np.isfinite(gain))

    def lateness(log_deficit: Array, cells: Index) -> Array:
        lowered = gain[cells] - sign * np.exp(log_deficit)
        time = time_to(level[cells], pool=pool[cells], gain=lowered, leaching=leaching[cells], is_above=down)
        return np.log(np.minimum(time, 1e300) / years)

    most = np.log(2 * sign * (pool - level)[damaged] / years)  # Half of this would do without any leaching.
    least = np.minimum(most - 1, np.log(LEAST_DEFICIT * np.maximum(gain[damaged], 1e-3 * np.exp(most))))
    is_slow = lateness(least, damaged) > 0
    damaged, bracket = damaged[is_slow], (least[is_slow], most[is_slow])
    gain[damaged] -= sign * np.exp(_root(lateness, bracket, damaged, 1e-10))
    return gain


def _phi(z: Array) -> tuple[Array, Array, Array]:
    """Return φ1 to φ3 of exponential integrators, at z ≤ 0."""
    small = z > -1e-2
    safe, z = np.where(small, -1, z), np.where(small, z, 0)
    third = np.where(small, 1 / 6 + z / 24 + z**2 / 120 + z**3 / 720, ((np.expm1(safe) / safe - 1) / safe - 0.5) / safe)
    second = np.where(small, 0.5 + z * third, (np.expm1(safe) / safe - 1) / safe)
    return np.where(small, 1 + z * second, np.expm1(safe) / safe), second, third


def _advance(pool: Array, gain: Array, trend: Array, years: Array, leaching: Isotherm) -> Array:
    """Return the pool after `years` of a gain that changes by `trend` a year and keeps its sign.

    An exponential Rosenbrock method with its own step for each cell: it is stable in soils that turn over in days.
    """
    pool, elapsed, step = pool.copy(), np.zeros(pool.size), years.copy()
    most_gain = np.maximum(gain, gain + trend * years)
    size = np.maximum(pool, np.minimum(steady_pool(most_gain, leaching), most_gain * years))
    cells = np.flatnonzero((years > 0) & (size > 0))
    while cells.size:
        now, leach = pool[cells], leaching[cells]
        left = years[cells] - elapsed[cells]
        h = np.minimum(step[cells], left)
        gained = gain[cells] + trend[cells] * elapsed[cells]
        # A step that overshoots a tiny steady pool ends at 0, and so would each one after it. Lift it within the error.
        least = STEP_ERROR * 1e-3 * size[cells]
        if (low := np.flatnonzero((now < least) & (gained > 0) & (elapsed[cells] > 0))).size:
            now[low] = np.maximum(now[low], np.minimum(steady_pool(gained[low], leach[low]), least[low]))
        lost, power = leach.with_power(now)
        # A power below 1 is endlessly steep at 0, which says nothing of a nearly empty pool that is filling.
        is_filling = lost < 1e-3 * np.maximum(gained, gained + trend[cells] * h)
        slope = power * np.divide(lost, now, out=np.zeros(now.size), where=(now > 0) & ~is_filling)
        first, second, third = _phi(-slope * h)
        change = h * (first * (gained - lost) + h * second * trend[cells])
        correction = -2 * h * third * (leach(np.maximum(now + change, 0)) - lost - slope * change)
        error = np.abs(correction) / (STEP_ERROR * np.maximum(now, 1e-3 * size[cells]))
        good = ~(error > 1) | (h < 1e-12 * years[cells])
        pool[cells[good]] = np.maximum(now + change + correction, 0)[good]
        elapsed[cells[good]] += h[good]
        step[cells] = h * np.clip(0.8 / np.cbrt(np.maximum(error, 1e-9)), 0.1, 5)
        is_empty = (pool[cells] == 0) & (most_gain[cells] <= 0)
        cells = cells[~(good & (h == left)) & ~is_empty & np.isfinite(error)]
    return pool


def follow(
    level: Array,
    *,
    pool: Array,
    gains: tuple[Array, Array],
    years: float,
    leaching: Isotherm,
    watch: Mask,
    is_above: Mask,
) -> tuple[Array, Array]:
    """Follow the pool through `years` in which the gain goes linearly from the first of `gains` to the second.

    Return the pool at the end, and for the cells in `watch` the time at which it first passes `level`, else infinity.
    That is downwards for those that start as `is_above`.
    """
    trend, crossing = (gains[1] - gains[0]) / years, np.full(pool.size, np.inf)
    # While the gain stays on one side of 0, and of what holds the level, the pool can pass either only once.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        turns = np.nan_to_num([-gains[0] / trend, (leaching(level) - gains[0]) / trend], posinf=0, neginf=0)
    for begin, end in pairwise(
        [np.zeros(pool.size), *np.sort(np.clip(turns, 0, years), axis=0), np.full(pool.size, years)]
    ):
        gain = gains[0] + trend * begin
        after = _advance(pool, gain, trend, end - begin, leaching)
        is_pushed = _is_pushed_across(level, gain + trend * (end - begin) / 2, leaching, is_above) & (end > begin)
        crosses = watch & np.isinf(crossing) & is_pushed & ((after > level) != is_above) & ~np.isnan(after)
        crossing[crosses] = begin[crosses]  # for a pool that rests on the level already
        if (cells := np.flatnonzero(crosses & ((pool > level) == is_above))).size:
            miss = _miss(level, pool, gain, trend, leaching)
            crossing[cells] = begin[cells] + _root(miss, (0, (end - begin)[cells]), cells, 1e-6)
        pool = after
    return missing_where(pool, trend, leaching.value), crossing


def _miss(level: Array, pool: Array, gain: Array, trend: Array, leaching: Isotherm) -> Callable[[Array, Index], Array]:
    def miss(time: Array, cells: Index) -> Array:
        return _advance(pool[cells], gain[cells], trend[cells], time, leaching[cells]) - level[cells]

    return miss
