"""The loops that sort every cell's loads into bins. NumPy would have to sort, which takes five times as long.

A load's bits are turned into a whole number that rises with it. Its bin is that number less the last `DROPPED_BITS`.
A key packs a zone, the number of a load, and that whole number.
"""

import numpy as np

from critload.compiling import compiled
from critload.names import Array, Index, Mask

DROPPED_BITS = 13  # of the 23 in a float32's mantissa
LOAD_SHIFT, ZONE_SHIFT = 32, 38
SIGN = 1 << 31
BINS = 1 << (32 - DROPPED_BITS)
_INFINITE, _MISSING = 0x7F800000, 0xFFFFFFFF
_WORD_SHIFT = DROPPED_BITS + 6
_COARSE_BINS = 256
# The position of a word's one set bit, by de Bruijn's multiplication.
_BRUIJN = 0x03F79D71B4CB0A89
_POSITIONS = np.argsort([(_BRUIJN << bit) % 2**64 >> 58 for bit in range(64)])


def workspace(cells: int) -> Index:
    """Return the room that `bin_loads` needs for so many cells."""
    return np.empty((3, max(cells, _COARSE_BINS + 1)), dtype=np.int64)


def scratch() -> Index:
    """Return empty bins. Each has its area and how far below its top its lowest load is. A bit for each follows."""
    return np.zeros(2 * BINS + BINS // 64, dtype=np.int64)


@compiled
def _enter(bins: Index, value: int, area: int) -> int:
    """Add to a bin, and return the word that has its bit."""
    place = (value >> DROPPED_BITS) & (BINS - 1)  # The mask spares a test for negative positions.
    bins[2 * place] += area
    bins[2 * place + 1] = max(bins[2 * place + 1], ~value & ((1 << DROPPED_BITS) - 1))
    bins[2 * BINS + (place >> 6)] |= 1 << (place & 63)
    return place >> 6


@compiled
def _drain(bins: Index, first: int, last: int, start: int, keys: Index, areas: Index, used: int) -> int:
    """Move the bins with a bit in these words to `keys` and `areas` from position `used`, and return the next one."""
    for word in range(first, last + 1):
        bits, bins[2 * BINS + word] = bins[2 * BINS + word], 0
        while bits:
            place = (64 * word + _POSITIONS[((bits & -bits) * _BRUIJN >> 58) & 63]) & (BINS - 1)
            bits &= bits - 1
            keys[np.uint64(used)] = start + ((place + 1) << DROPPED_BITS) - 1 - bins[2 * place + 1]
            areas[np.uint64(used)] = bins[2 * place]
            bins[2 * place] = bins[2 * place + 1] = 0
            used += 1
    return used


@compiled
def runs_by_zone(zones: Index, cells: Index, lowest: int, places: Index, runs: Index) -> int:
    """Find the runs of neighbouring cells in one zone, and return their count.

    Each gets a column of `runs`: its first cell, its length, and where it goes when cells are ordered by zone.
    `places` has each zone's first position in that order, counted from the zone `lowest`.
    """
    count, first = 0, 0
    for end in range(1, cells.size + 1):
        if end == cells.size or zones[end] != zones[first] or cells[end] != cells[end - 1] + 1:
            zone = np.uint64(zones[first] - lowest)
            runs[0, count], runs[1, count], runs[2, count] = cells[first], end - first, places[zone]
            places[zone] += end - first
            count, first = count + 1, end
    return count


@compiled
def copy_runs(values: Index, runs: Index, ordered: Index) -> None:
    for run in range(runs.shape[1]):
        source, target = values[runs[0, run] :], ordered[runs[2, run] :]
        for step in range(runs[1, run]):
            target[step] = source[step]


@compiled
def order_by_zone(zones: Index, cells: Index, lowest: int, places: Index, order: Index) -> None:
    """Put `cells` into `order` by zone, with `places` as for the runs."""
    for number in range(cells.size):
        zone = np.uint64(zones[number] - lowest)
        order[np.uint64(places[zone])] = cells[number]
        places[zone] += 1


@compiled
def gather(values: Index, order: Index, ordered: Index) -> None:
    for number in range(order.size):
        ordered[number] = values[order[number]]


@compiled
def _rising(bits: Index, areas: Index) -> tuple[int, int, int]:
    """Turn the bits of float32 loads into rising numbers in place. Return the lowest, the highest and their area."""
    lowest, highest, total = np.uint32(_MISSING), np.uint32(0), 0
    for cell in range(bits.size):
        own = bits[cell]
        is_load = own & _INFINITE != _INFINITE
        value = np.uint32((~own if own > SIGN else own | SIGN) if is_load else _MISSING)
        bits[cell] = value
        lowest, highest = min(lowest, value), max(highest, value if is_load else np.uint32(0))
        total += areas[cell] if is_load else 0
    return int(lowest), int(highest), total


@compiled
def _select(
    values: Index, areas: Index, lowest: int, highest: int, needed: Array, bins: Index, work: Index, found: Index
) -> None:
    """Find the bins at which the areas `needed` are reached. Only the cells near those are binned finely."""
    shift, most = DROPPED_BITS, min(1 + values.size // 4, _COARSE_BINS)
    while (highest >> shift) - (lowest >> shift) >= most:
        shift += 1
    start, count = lowest >> shift, (highest >> shift) - (lowest >> shift) + 1
    coarse = work[0, : count + 1]
    coarse[:] = 0
    for cell in range(values.size):
        coarse[np.uint64(count if values[cell] == _MISSING else (values[cell] >> shift) - start)] += areas[cell]
    place, before = 0, 0
    for number in range(needed.size):
        while before + coarse[place] < needed[number] and place < count - 1:
            before += coarse[place]
            place += 1
        low = np.uint32((start + place) << shift)
        width, first, last = np.uint32(min(1 << shift, _MISSING - int(low))), BINS, -1
        for cell in range(values.size):
            if np.uint32(values[cell] - low) < width:
                word = _enter(bins, values[cell], areas[cell])
                first, last = min(first, word), max(last, word)
        end = _drain(bins, first, last, 0, work[1], work[2], 0)
        entry, reached = 0, before + work[2, 0]
        while reached < needed[number] and entry < end - 1:
            entry += 1
            reached += work[2, entry]
        found[number] = work[1, entry]


@compiled
def bin_loads(
    bits: Index,
    quanta: Index,
    edges: Index,
    is_whole: Mask,
    shares: Array,
    bins: Index,
    totals: Index,
    percentiles: Index,
    work: Index,
    keys: Index,
    areas: Index,
) -> int:
    """Bin one load, given as the `bits` of float32 values, for the zones whose cells lie between its `edges`.

    Each zone's area with a load goes to `totals`. One that `is_whole` gets its `percentiles`. The bins of any other
    go to `keys` and `areas` under the zone's position. Return how many those are. The bits are used up.
    """
    used, needed = 0, np.empty(shares.size)
    for zone in range(is_whole.size):
        values, weights = bits[edges[zone] : edges[zone + 1]], quanta[edges[zone] : edges[zone + 1]]
        lowest, highest, totals[zone] = _rising(values, weights)
        if lowest > highest:
            continue
        if is_whole[zone]:
            for number in range(shares.size):
                needed[number] = totals[zone] * shares[number]
            _select(values, weights, lowest, highest, needed, bins, work, percentiles[zone])
            continue
        for cell in range(values.size):
            if values[cell] != _MISSING:
                _enter(bins, values[cell], weights[cell])
        used = _drain(bins, lowest >> _WORD_SHIFT, highest >> _WORD_SHIFT, zone << ZONE_SHIFT, keys, areas, used)
    return used


@compiled
def sum_exceedance(above: Array, quanta: Array, edges: Index, sums: Array) -> None:
    """For each zone, add up the area with a value, that with one above 0, and area times value."""
    for zone in range(edges.size - 1):
        assessed, exceeded, excess = 0.0, 0.0, 0.0
        values, weights = above[edges[zone] : edges[zone + 1]], quanta[edges[zone] : edges[zone + 1]]
        for cell in range(values.size):
            value, area = values[cell], weights[cell]
            assessed += area if value == value else 0.0
            exceeded += area if value > 0 else 0.0
            excess += area * value if value > 0 else 0.0
        sums[0, zone], sums[1, zone], sums[2, zone] = assessed, exceeded, excess


@compiled
def merge_runs(
    keys: Index, areas: Index, begins: Index, ends: Index, bins: Index, new_keys: Index, new_areas: Index
) -> int:
    """Bin the runs of entries, each of one zone and load and in their order, together. Return the count of new ones."""
    used, first, last = 0, BINS, -1
    for run in range(begins.size):
        head = keys[begins[run]] >> LOAD_SHIFT
        own, weights = keys[begins[run] : ends[run]], areas[begins[run] : ends[run]]
        for entry in range(own.size):
            word = _enter(bins, own[entry], weights[entry])
            first, last = min(first, word), max(last, word)
        if run + 1 == begins.size or keys[begins[run + 1]] >> LOAD_SHIFT != head:
            used, first, last = _drain(bins, first, last, head << LOAD_SHIFT, new_keys, new_areas, used), BINS, -1
    return used


@compiled
def move_runs(
    keys: Index, areas: Index, edges: Index, places: Index, heads: Index, to_keys: Index, to_areas: Index
) -> None:
    """Copy the entries between each two `edges` to their place, under the zone and load of their head."""
    for run in range(places.size):
        for entry in range(edges[run + 1] - edges[run]):
            to_keys[np.uint64(places[run] + entry)] = heads[run] + (
                keys[np.uint64(edges[run] + entry)] & (2 * SIGN - 1)
            )
            to_areas[np.uint64(places[run] + entry)] = areas[np.uint64(edges[run] + entry)]
