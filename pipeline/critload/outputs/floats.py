"""Floats as TIFF's predictor 3 stores them, which compresses better and twice as quickly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from critload.compiling import compiled_exactly

# Of the 23 bits of a mantissa, 14 stay. That moves a value by at most 2^-15, or 0.003 %.
ROUNDED_AWAY = 9
MOST_ROUNDING = 2.0 ** (ROUNDED_AWAY - 24)
_NAN, _INFINITE = 0x7FC00000, 0x7F800000


def predicted(values: NDArray[Any], side: int, *, is_rounded: bool) -> NDArray[np.uint8]:
    """Return the bytes of a square tile that has these float32 values in its first rows and columns."""
    tile = np.empty((side, 4 * side), dtype=np.uint8)
    _predict(values.view(np.uint32), ROUNDED_AWAY * is_rounded, tile)
    return tile


@compiled_exactly
def _predict(bits: NDArray[np.uint32], dropped: int, tile: NDArray[np.uint8]) -> None:
    """A row holds the highest byte of all its values, then the next, and so on, each less the byte before it."""
    side, (height, width) = tile.shape[0], bits.shape
    half, kept = np.uint32((1 << dropped) >> 1), np.uint32(0xFFFFFFFF << dropped)
    row = np.empty(side + 1, dtype=np.uint32)
    for number in range(side):
        row[:] = _NAN
        for column in range(width if number < height else 0):
            row[column + 1] = bits[number, column]
        for column in range(side + 1):
            own = row[column]
            row[column] = _NAN if own & 0x7FFFFFFF > _INFINITE else (own + half) & kept
        row[0] = row[side] >> 8  # Each byte of the first value follows the next higher one of the last.
        before, after = row[:side], row[1:]
        for plane in range(4):
            shift, target = np.uint32(24 - 8 * plane), tile[number, plane * side : (plane + 1) * side]
            for column in range(side):
                target[column] = np.uint8((after[column] >> shift) - (before[column] >> shift))
