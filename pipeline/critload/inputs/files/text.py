"""Bytes to text, and names to a form in which letter case and punctuation do not count."""

import codecs
import re
import unicodedata

from charset_normalizer import from_bytes

from critload.errors import InputError
from critload.names import Warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]


def decode(raw: bytes, encoding: str | None, warn: Warn) -> str:
    """Decode by the byte-order mark, else as told, else as UTF-8 or 16, else by a guess that is announced."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    start = raw[:2000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'the encoding "{encoding}" is not known. Use a name such as "cp1250".') from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}). Save it again as UTF-8.") from None
        guesses = from_bytes(raw, cp_isolation=_CODE_PAGES)
        fits = {page: guess.chaos for guess in guesses for page in guess.could_be_from_charset}
        page = min(_CODE_PAGES, key=lambda page: fits.get(page, 9)) if fits else "latin-1"
        warn(f'it is not UTF-8, and is read as {page}. If letters come out wrong, set encoding = "cp1250" or the like.')
        text = raw.decode(page)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is not a text file. Check the path, and that the file's ending fits its content.")
    return text


def fold(name: str) -> str:
    """Return a name in lower case, with one underscore for each run of other signs than letters and digits."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")
