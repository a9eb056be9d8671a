"""A map with title, key, degrees and scale bar, as a PNG that is 17 cm wide at 300 dpi."""

from pathlib import Path

import numpy as np

from critload.outputs.replacing import library_writing
from critload.report.pictures.canvas import BLACK, EMPTY, MOST_PIXELS, WHITE, Canvas, Painted
from critload.report.pictures.lettering import height_of, width_of, wrapped, write
from critload.report.pictures.png import Pixels, png

DPI = 300
WIDTH, LEFT, GAP = 2008, 110, 30
TITLE, TEXT, SMALL, TICK = 44, 31, 27, 24


def _scale_bar(page: Pixels, left: int, bottom: int, km_per_pixel: float) -> None:
    lengths = [step * 10.0**power for power in range(-3, 4) for step in (1, 2, 5)]
    km = max((length for length in lengths if length < 380 * km_per_pixel), default=lengths[0])
    right, text = left + round(km / km_per_pixel), f"{km:g} km"
    page[bottom - 14 : bottom + 2, left - 1 : right + 2] = BLACK
    page[bottom - 14 : bottom - 1, left + 2 : right - 1] = WHITE
    write(page, (left + right - width_of(text, SMALL)) // 2, bottom - 42, (text,), SMALL)


def write_figure(path: Path, canvas: Canvas, painted: Painted, subtitle: str) -> None:
    caption, (height, width) = painted.caption, painted.pixels.shape
    left = LEFT + (MOST_PIXELS[0] - width) // 2
    key_left, room = left + width + GAP, WIDTH - left - GAP
    title, below = wrapped(caption.description, TITLE, room), wrapped(subtitle, TEXT, room)
    note = wrapped(caption.note, SMALL, room)
    names = {code: caption.scale.labels[code] for code in painted.key} | {EMPTY: "no data, or not an ecosystem"}
    key = {code: wrapped(name, TEXT, WIDTH - key_left - 80) for code, name in names.items()}
    top = GAP + height_of(title, TITLE) + height_of(below, TEXT) + GAP // 2
    bottom = top + max(height, sum(height_of(lines, TEXT) + 12 for lines in key.values()) + 80)

    page = np.full((bottom + 55 + height_of(note, SMALL) + GAP, WIDTH), WHITE, np.uint8)
    page[top - 2 : top + height + 2, left - 2 : left + width + 2] = BLACK
    page[top : top + height, left : left + width] = painted.pixels
    write(page, left, GAP, title, TITLE)
    write(page, left, GAP + height_of(title, TITLE), below, TEXT)
    write(page, left, bottom + 55, note, SMALL)
    for text, axis, place in canvas.ticks:
        long = width_of(text, TICK)
        x, y = (left - 10 - long, top + place - 14) if axis else (left + place - long // 2, top + height + 8)
        write(page, x, y, (text,), TICK)
    for code, lines in key.items():
        page[top : top + 37, key_left : key_left + 51] = BLACK
        page[top + 1 : top + 36, key_left + 1 : key_left + 50] = code
        write(page, key_left + 66, top, lines, TEXT)
        top += height_of(lines, TEXT) + 12
    if canvas.km_per_pixel:
        _scale_bar(page, key_left, bottom, canvas.km_per_pixel)

    about = {"Title": caption.description, "Description": caption.note or caption.description}
    path.parent.mkdir(exist_ok=True)
    with library_writing(path):
        path.write_bytes(png(page, painted.palette, dpi=DPI, about=about))
