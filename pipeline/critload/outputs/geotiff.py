"""Cloud-optimised GeoTIFFs, written window by window. Overviews pick cells, and so keep real values."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from io import BytesIO, RawIOBase
from itertools import chain, product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from critload.grids.grid import Grid, Window
from critload.names import Array
from critload.outputs import tiff
from critload.outputs.caption import Caption
from critload.outputs.floats import predicted
from critload.outputs.folder import note_checksum
from critload.outputs.replacing import library_writing

TILE = 256
LEVEL = 1  # of ISA-L's Deflate. Maps come out about as small as by zlib, several times as quickly.
COPIED_AT_ONCE = 1 << 20

Key = tuple[int, int, int]  # A tile's level, row and column.


@dataclass(frozen=True)
class Piece:
    """A compressed tile, or the values that a window holds of one, which go into it at `place`."""

    key: Key
    content: bytes | NDArray[Any]
    place: tuple[slice, slice]


@dataclass(frozen=True)
class Tiling:
    """The tiles of a raster and its overviews."""

    height: int
    width: int

    @property
    def tile(self) -> int:
        return min(TILE, -(-max(self.height, self.width) // 16) * 16)

    @cached_property
    def steps(self) -> list[int]:
        """How many cells lie along one of each level. A large map has no overview at 2, which would add a quarter."""
        side, steps = max(self.height, self.width), [1]
        while side > TILE * steps[-1]:
            steps.append(2 * steps[-1])
        return [step for step in steps if step != 2 or side <= 8 * TILE]

    @property
    def shapes(self) -> list[tuple[int, int]]:
        return [(-(-self.height // step), -(-self.width // step)) for step in self.steps]

    def parts(self, window: Window) -> Iterator[tuple[Key, tuple[slice, slice], tuple[slice, slice], bool]]:
        """Yield each tile that a window has cells of: where they are in the window and the tile, and if that is all."""
        for level, shape in enumerate(self.shapes):
            along = [
                list(self._along(start, end, size, self.steps[level]))
                for (start, end), size in zip(window.span, shape, strict=True)
            ]
            for down, across in product(*along):
                yield (level, down[0], across[0]), (down[1], across[1]), (down[2], across[2]), down[3] and across[3]

    def _along(self, start: int, end: int, size: int, step: int) -> Iterator[tuple[int, slice, slice, bool]]:
        first, last, tile = -(-start // step), -(-end // step), self.tile
        for number in range(first // tile, -(-last // tile)) if last > first else ():
            low, high = max(first, number * tile), min(last, (number + 1) * tile)
            source = slice(low * step - start, (high - 1) * step - start + 1, step)
            yield (
                number,
                source,
                slice(low - number * tile, high - number * tile),
                high - low == min(tile, size - number * tile),
            )


def _blank(tile: int, caption: Caption) -> NDArray[Any]:
    return np.full((tile, tile), caption.nodata, dtype=caption.dtype)


def _compressed(values: NDArray[Any], tile: int, caption: Caption, *, is_rounded: bool = False) -> bytes:
    """Return the tile that has these values in its first rows and columns."""
    if caption.dtype == "float32":
        stored = predicted(values, tile, is_rounded=is_rounded)
    else:
        stored = _blank(tile, caption)
        stored[: values.shape[0], : values.shape[1]] = values
    return tiff.framed(isal_zlib.compress(stored.data, LEVEL))


@lru_cache(maxsize=16)
def _empty_tile(tile: int, caption: Caption) -> bytes:
    return _compressed(_blank(tile, caption), tile, caption)


@lru_cache(maxsize=16)
def _parts(tiling: Tiling, window: Window) -> list[tuple[Key, tuple[slice, slice], tuple[slice, slice], bool]]:
    return list(tiling.parts(window))


def encode(tiling: Tiling, window: Window, values: Array, caption: Caption, *, is_rounded: bool = False) -> list[Piece]:
    """Cut a window's values into tiles, and compress those that it fills. This costly step needs no file."""
    if caption.dtype != "float32":
        values = np.fmin(values, caption.nodata)
    stored, tile, pieces = values.astype(caption.dtype, copy=False), tiling.tile, []
    for key, source, place, is_whole in _parts(tiling, window):
        part = stored[source]
        pieces.append(
            Piece(key, _compressed(part, tile, caption, is_rounded=is_rounded) if is_whole else part.copy(), place)
        )
    return pieces


def shares(tiling: Tiling, windows: Iterable[Window]) -> Counter[Key]:
    """Count the windows that each tile gets a part from."""
    return Counter(key for window in windows for key, _, _, is_whole in tiling.parts(window) if not is_whole)


class GeoTiff:
    """Takes pieces in any order into a draft, from which `finish` makes the file. Unwritten cells are missing."""

    def __init__(
        self,
        path: Path,
        grid: Grid,
        caption: Caption,
        expected: Counter[Key] | None = None,
        *,
        is_rounded: bool = False,
    ) -> None:
        self.path, self.grid, self.caption = path, grid, caption
        self._tiling = Tiling(grid.height, grid.width)
        self._compressed = partial(_compressed, tile=self._tiling.tile, caption=caption, is_rounded=is_rounded)
        self._expected = Counter(expected)
        self._unfinished: dict[Key, NDArray[Any]] = {}
        # For each tile, where it starts in the draft and its size, which is 0 until it comes.
        self._index = [
            np.zeros((2, *(-(-size // self._tiling.tile) for size in shape)), dtype=np.int64)
            for shape in self._tiling.shapes
        ]
        self._draft, self._size = path.with_suffix(".draft"), 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._small: bytearray | None = bytearray()  # stands for the draft while it is small

    def write(self, pieces: Iterable[Piece]) -> None:
        tiles = []
        for piece in pieces:
            if isinstance(piece.content, bytes):
                tiles.append((piece.key, piece.content))
                continue
            if piece.key not in self._unfinished:
                self._unfinished[piece.key] = _blank(self._tiling.tile, self.caption)
            self._unfinished[piece.key][piece.place] = piece.content
            self._expected[piece.key] -= 1
            if not self._expected[piece.key]:
                tiles.append((piece.key, self._compressed(self._unfinished.pop(piece.key))))
        for (level, row, column), content in tiles:
            self._index[level][:, row, column] = self._size, len(content)
            self._size += len(content)
        contents: list[bytes | bytearray] = [content for _, content in tiles]
        if self._small is not None and self._size <= COPIED_AT_ONCE:
            self._small += b"".join(contents)
        elif contents:
            contents, self._small = [self._small or b"", *contents], None
            # It is opened each time, as a run may write more rasters than a process may hold open.
            with library_writing(self.path), self._draft.open("ab") as draft:
                draft.writelines(contents)

    def discard(self) -> None:
        self._draft.unlink(missing_ok=True)

    def _in_order(self, draft: RawIOBase | BytesIO, empty: bytes) -> Iterator[memoryview]:
        """Yield the tiles from the smallest level to the largest, several at a time in one buffer."""
        buffer, used = memoryview(bytearray(min(COPIED_AT_ONCE, self._size) + 8 * self._tiling.tile**2 + len(empty))), 0
        for index in reversed(self._index):
            for start, size in index.reshape(2, -1).T.tolist():
                if size:
                    draft.seek(start)
                    if draft.readinto(buffer[used : used + size]) != size:
                        raise OSError(f"{self._draft} is cut short")
                else:
                    buffer[used : used + (size := len(empty))] = empty
                if (used := used + size) >= min(COPIED_AT_ONCE, self._size):
                    yield buffer[:used]
                    used = 0
        yield buffer[:used]

    def finish(self) -> None:
        self.write(
            [Piece(key, self._compressed(values), (slice(0), slice(0))) for key, values in self._unfinished.items()]
        )
        tiling, digest = self._tiling, hashlib.sha256()
        empty = _empty_tile(tiling.tile, Caption("", "", self.caption.classes, self.caption.bits))
        sizes = [np.where(index[1] > 0, index[1], len(empty)).ravel() for index in self._index]
        head = tiff.header(tiff.image_tags(self.grid, self.caption, tiling.shapes, tiling.tile), sizes)
        with (
            library_writing(self.path),
            self._draft.open("rb", buffering=0) if self._small is None else BytesIO(self._small) as draft,
            self.path.open("wb") as file,
        ):
            for content in chain([memoryview(head)], self._in_order(draft, empty)):
                file.write(content)
                digest.update(content)
        self.discard()
        note_checksum(self.path, digest.hexdigest())
        self._write_sidecar()

    def _write_sidecar(self) -> None:
        """GeoTIFF has no place for class names, nor for every CRS. GIS programs look for them in this file."""
        root = ElementTree.Element("PAMDataset")
        if tiff.crs_tags(self.grid.crs)[1]:
            ElementTree.SubElement(root, "SRS").text = self.grid.crs
        elif not self.caption.classes:
            return
        if self.caption.note:
            ElementTree.SubElement(ElementTree.SubElement(root, "Metadata"), "MDI", key="note").text = self.caption.note
        if self.caption.classes:
            names = ElementTree.SubElement(ElementTree.SubElement(root, "PAMRasterBand", band="1"), "CategoryNames")
            for name in self.caption.classes:
                ElementTree.SubElement(names, "Category").text = name
        ElementTree.ElementTree(root).write(f"{self.path}.aux.xml", encoding="utf-8")


def write_geotiff(path: Path, grid: Grid, values: Array, caption: Caption) -> None:
    file = GeoTiff(path, grid, caption)
    file.write(encode(Tiling(grid.height, grid.width), grid.whole, values, caption))
    file.finish()
