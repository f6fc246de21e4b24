"""The three ways in which rdsim objects: bad input, a failed run, and a notice."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Something the user gave cannot be used. Reads as `file: key: problem and fix`."""

    def __init__(self, problem: str, key: str | None = None, file: object = None) -> None:
        super().__init__(problem)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.problem) if part)


class RunError(RuntimeError):
    """The input was accepted, but the work could not be finished."""


class Notice(UserWarning):
    """rdsim carried on, but the user should know something."""


_gathered: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    if (gathered := _gathered.get()) is None:
        warnings.warn(message, Notice, stacklevel=2)
    else:
        gathered.append(message)


@contextmanager
def gathered_notices() -> Iterator[list[str]]:
    """Collect this thread's notices instead of showing them. Catching warnings would take every thread's."""
    notices: list[str] = []
    token = _gathered.set(notices)
    try:
        yield notices
    finally:
        _gathered.reset(token)


@contextmanager
def blame(key: str | None = None, file: object = None) -> Iterator[None]:
    """Name the key and the file in any InputError raised inside that does not yet know them."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.key, error.file = error.key or key, file
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the likeliest of `choices`, or else lists them."""
    names = list(choices)
    folded = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower(), folded, n=1, cutoff=0.7):
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(names[:24])}{', …' if len(names) > 24 else ''}."
