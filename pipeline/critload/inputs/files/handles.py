"""Open files, kept from one window to the next so that the blocks which a library has unpacked are used again."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MOST_OPEN = 48

_RECENT: "OrderedDict[int, weakref.ref[Handle]]" = OrderedDict()
_RECENT_LOCK = threading.Lock()


class Handle:
    """One file, for one thread at a time. A copy that is sent to another process opens the file for itself.

    A `stand_in` has the same content, and is opened in its place on the machines that have it.
    """

    def __init__(self, path: str, stand_in: str | None = None) -> None:
        self.path, self.stand_in = path, stand_in
        self._file: Any = None
        self._lock = threading.Lock()
        self._library: Any = None

    def __reduce__(self) -> tuple[type["Handle"], tuple[str, str | None]]:
        return Handle, (self.path, self.stand_in)

    @contextmanager
    def opened(self, open_file: Callable[[str], Any], library: Any = None) -> Iterator[Any]:
        """Yield the open file. `library` is the lock of a library that is not safe in threads."""
        with _RECENT_LOCK:
            _RECENT.pop(id(self), None)
            _RECENT[id(self)] = weakref.ref(self)
            oldest = _RECENT.popitem(last=False)[1]() if len(_RECENT) > MOST_OPEN else None
        if oldest is not None:
            oldest.close()
        self._library = library
        with library or self._lock:
            if self._file is None:
                self._file = open_file(self.stand_in if self.stand_in and Path(self.stand_in).exists() else self.path)
            yield self._file

    def close(self) -> None:
        with self._library or self._lock:
            if self._file is not None:
                self._file.close()
            self._file = None


def close_all() -> None:
    """Let go of every file. One that is still needed is opened again."""
    with _RECENT_LOCK:
        handles = [reference() for reference in _RECENT.values()]
        _RECENT.clear()
    for handle in filter(None, handles):
        handle.close()
