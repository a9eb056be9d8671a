"""Writes PNGs with a palette, several times as quickly as Pillow does."""

import struct
from collections.abc import Mapping

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
_FROM_ABOVE = 2  # The filter that stores each row as its difference from the one above.
_INCH = 0.0254


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", isal_zlib.crc32(kind + content))


def png(
    pixels: Pixels, palette: bytes, *, dpi: int = 96, about: Mapping[str, str] | None = None, is_fine: bool = False
) -> bytes:
    """A picture that `is_fine`, with little that repeats from row to row, comes out smaller without a filter."""
    height, width = pixels.shape
    rows = np.empty((height, width + 1), np.uint8)
    if is_fine:
        rows[:, 0], rows[:, 1:] = 0, pixels
    else:
        rows[:, 0], rows[0, 1:] = _FROM_ABOVE, pixels[0]
        np.subtract(pixels[1:], pixels[:-1], out=rows[1:, 1:])
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0)),
        (b"PLTE", palette),
        (b"pHYs", struct.pack(">IIB", round(dpi / _INCH), round(dpi / _INCH), 1)),
        *((b"iTXt", key.encode() + bytes(5) + text.encode()) for key, text in (about or {}).items()),
        (b"IDAT", isal_zlib.compress(rows.data, 1)),
        (b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(*chunk) for chunk in chunks)
