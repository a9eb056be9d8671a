"""Writes PNGs with a palette, several times as quickly as Pillow does."""

import struct
from collections.abc import Mapping

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
_FROM_ABOVE = 2  # The filter that stores each row as its difference from the one above.
_STRIP = 256  # rows at a time, which stay in the processor's cache
_INCH = 0.0254


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", isal_zlib.crc32(kind + content))


def png(
    pixels: Pixels, palette: bytes, *, dpi: int = 96, about: Mapping[str, str] | None = None, is_fine: bool = False
) -> bytes:
    """A picture that `is_fine`, with little that repeats from row to row, comes out smaller without a filter."""
    height, width = pixels.shape
    packer, pieces = isal_zlib.compressobj(1), []
    rows = np.full((_STRIP, width + 1), 0 if is_fine else _FROM_ABOVE, np.uint8)
    for top in range(0, height, _STRIP):
        strip = pixels[top : top + _STRIP]
        if is_fine:
            rows[: len(strip), 1:] = strip
        else:
            rows[0, 1:] = strip[0] - pixels[top - 1] if top else strip[0]
            np.subtract(strip[1:], strip[:-1], out=rows[1 : len(strip), 1:])
        pieces.append(packer.compress(rows[: len(strip)].data))
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0)),
        (b"PLTE", palette),
        (b"pHYs", struct.pack(">IIB", round(dpi / _INCH), round(dpi / _INCH), 1)),
        *((b"iTXt", key.encode() + bytes(5) + text.encode()) for key, text in (about or {}).items()),
        (b"IDAT", b"".join([*pieces, packer.flush()])),
        (b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(*chunk) for chunk in chunks)
