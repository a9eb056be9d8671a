"""Text on a picture. Each letter is drawn once, and copied from then on."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from critload.report.pictures.canvas import BLACK, WHITE
from critload.report.pictures.png import Pixels

LINE = 1.3  # times the size
_ROOM = 6  # pixels on either side of a letter, which may reach beyond its width


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Take the font that matplotlib ships, without the time that importing it takes."""
    path = Path(getattr(find_spec("matplotlib"), "origin", "")).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(str(path) if path.exists() else path.name, size, layout_engine=ImageFont.Layout.BASIC)


@cache
def _letter(sign: str, size: int) -> tuple[Pixels, int]:
    width = round(_font(size).getlength(sign))
    image = Image.new("L", (width + 2 * _ROOM, round(size * LINE)), WHITE)
    ImageDraw.Draw(image).text((_ROOM, 0), sign, BLACK, _font(size))
    return np.asarray(image), width


@lru_cache(maxsize=2048)
def width_of(text: str, size: int) -> int:
    return sum(_letter(sign, size)[1] for sign in text)


@lru_cache(maxsize=512)
def _line(text: str, size: int) -> Pixels:
    line, left = np.full((round(size * LINE), width_of(text, size) + 2 * _ROOM), WHITE, np.uint8), 0
    for sign in text:
        pixels, width = _letter(sign, size)
        place = line[:, left : left + pixels.shape[1]]
        np.minimum(place, pixels, out=place)
        left += width
    return line


@lru_cache(maxsize=1024)
def wrapped(text: str, size: int, width: int) -> tuple[str, ...]:
    lines: list[str] = []
    used = 0
    for word in text.split():
        if lines and (used := used + width_of(f" {word}", size)) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
            used = width_of(word, size)
    return tuple(lines)


def height_of(lines: tuple[str, ...], size: int) -> int:
    return len(lines) * round(size * LINE)


def write(page: Pixels, left: int, top: int, lines: tuple[str, ...], size: int) -> None:
    """What does not fit on the page is cut off."""
    for number, text in enumerate(lines):
        line = _line(text, size)
        place = page[top + number * len(line) :, max(left - _ROOM, 0) :][: len(line), : line.shape[1]]
        np.minimum(place, line[: place.shape[0], : place.shape[1]], out=place)
