"""A map with title, key, degrees and scale bar, as a PNG that is 17 cm wide at 300 dpi."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from critload.grids.geodesy import is_geographic
from critload.outputs.replacing import library_writing
from critload.report.pictures.canvas import BLACK, EMPTY, MOST_PIXELS, WHITE, Canvas, Painted

DPI = 300
WIDTH, LEFT, GAP = 2008, 110, 30
TITLE, TEXT, SMALL = 44, 31, 27
LINE = 1.3


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Take the font that matplotlib ships, without the time that importing it takes."""
    path = Path(getattr(find_spec("matplotlib"), "origin", "")).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(path if path.exists() else path.name, size, layout_engine=ImageFont.Layout.BASIC)


def _wrapped(text: str, size: int, width: int) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and _font(size).getlength(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _height(lines: list[str], size: int) -> int:
    return round(len(lines) * size * LINE)


def _write(draw: ImageDraw.ImageDraw, left: int, top: int, lines: list[str], size: int) -> None:
    for number, line in enumerate(lines):
        draw.text((left, top + round(number * size * LINE)), line, BLACK, _font(size))


def _scale_bar(draw: ImageDraw.ImageDraw, left: int, bottom: int, canvas: Canvas) -> None:
    km_per_pixel = canvas.grid.cell_metres(0)[0] / 1000
    lengths = [step * 10.0**power for power in range(-3, 4) for step in (1, 2, 5)]
    km = max((length for length in lengths if length < 380 * km_per_pixel), default=lengths[0])
    right = left + round(km / km_per_pixel)
    draw.line([left, bottom - 14, left, bottom, right, bottom, right, bottom - 14], BLACK, 3)
    draw.text(((left + right) // 2, bottom - 14), f"{km:g} km", BLACK, _font(SMALL), anchor="ms")


def write_figure(path: Path, canvas: Canvas, painted: Painted, subtitle: str) -> None:
    caption, (height, width) = painted.caption, painted.pixels.shape
    left = LEFT + (MOST_PIXELS[0] - width) // 2
    key_left, room = left + width + GAP, WIDTH - left - GAP
    title, below = _wrapped(caption.description, TITLE, room), _wrapped(subtitle, TEXT, room)
    note = _wrapped(caption.note, SMALL, room)
    names = {code: caption.scale.labels[code] for code in painted.key} | {EMPTY: "no data, or not an ecosystem"}
    key = {code: _wrapped(name, TEXT, WIDTH - key_left - 80) for code, name in names.items()}
    top = GAP + _height(title, TITLE) + _height(below, TEXT) + GAP // 2
    bottom = top + max(height, sum(_height(lines, TEXT) + 12 for lines in key.values()) + 80)

    page = Image.new("L", (WIDTH, bottom + 55 + _height(note, SMALL) + GAP), WHITE)
    page.paste(Image.fromarray(painted.pixels), (left, top))
    draw = ImageDraw.Draw(page)
    draw.rectangle((left - 2, top - 2, left + width + 1, top + height + 1), outline=BLACK, width=2)
    _write(draw, left, GAP, title, TITLE)
    _write(draw, left, GAP + _height(title, TITLE), below, TEXT)
    _write(draw, left, bottom + 55, note, SMALL)
    for text, axis, place in canvas.ticks:
        where = (left - 10, top + place) if axis else (left + place, top + height + 8)
        draw.text(where, text, BLACK, _font(SMALL - 3), anchor="rm" if axis else "ma")
    for code, lines in key.items():
        draw.rectangle((key_left, top, key_left + 50, top + 36), code, BLACK)
        _write(draw, key_left + 66, top, lines, TEXT)
        top += _height(lines, TEXT) + 12
    if not is_geographic(canvas.grid.crs):
        _scale_bar(draw, key_left, bottom, canvas)

    about = PngImagePlugin.PngInfo()
    about.add_text("Title", caption.description)
    about.add_text("Description", caption.note or caption.description)
    path.parent.mkdir(exist_ok=True)
    with library_writing(path):
        painted.coloured(page).save(path, dpi=(DPI, DPI), pnginfo=about, compress_level=3)
