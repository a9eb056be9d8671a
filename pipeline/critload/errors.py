"""Errors that are shown to the user without a traceback."""

import errno
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_FULL_DISK = ("no space left on device", "database or disk is full", "io_enospc")  # The system, SQLite and lxml.


class InputError(ValueError):
    """A fault in the configuration or an input. Each of its `problems` gives the place, finding and remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class OutputError(OSError):
    """The results could not be written."""


class WorkerError(OutputError):
    """A cluster failed in the middle of a run."""


def is_disk_full(error: BaseException | None) -> bool:
    """Tell whether an error, or one that led to it, comes of a full disk or quota. Libraries pass on only the words."""
    while error is not None:
        words = str(error).lower()
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or any(one in words for one in _FULL_DISK):
            return True
        error = error.__cause__ or error.__context__
    return False


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of each problem raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from error


class Findings:
    """Problems and warnings gathered so that the user gets them all at once."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def warner(self, place: str) -> Callable[[str], None]:
        """Return a function that warns with `place` in front."""
        return lambda text: self.warn(f"{place}: {text}")

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep the problems raised inside, and go on."""
        try:
            yield
        except InputError as error:
            self.problems += [problem for problem in error.problems if problem not in self.problems]

    def take(self, other: "Findings") -> None:
        self.problems += [text for text in other.problems if text not in self.problems]
        self.warnings += [text for text in other.warnings if text not in self.warnings]

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)


def listing(items: Iterable[object], most: int = 15) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the choice nearest to `word`, or else lists them."""
    folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), folded, n=1)
    return f'Did you mean "{folded[near[0]]}"?' if near else f"Choose from {listing(folded.values())}."
