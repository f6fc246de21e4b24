"""The three ways in which rdsim objects: bad input, a failed run, and a notice."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

_Item = TypeVar("_Item")


class _PicklableError(Exception):
    """An error that can go to another process, whatever was being handled when it was raised.

    Dask loads tblib, which pickles an error's context too, even one that `from None` hides. That may be anything:
    pydantic's error holds the very error that replaces it, and so has no end.
    """

    def __reduce__(self) -> str | tuple[Any, ...]:
        if self.__suppress_context__:
            self.__context__ = None
        return super().__reduce__()


class InputError(_PicklableError, ValueError):
    """Something the user gave cannot be used. Reads as `file: key: problem and fix`.

    `code` says what kind of fault it is, for a program that must not depend on the wording. `key` is the key of the
    model or scenario at fault, such as `interventions[1].table`.

    For a fault in a data file, `file` is that file, `problem` begins with any row and column, and `key` is the key that
    names the file. As that is no place in the file, `shows_key` is then false and the message leaves it out.
    """

    def __init__(
        self,
        problem: str,
        key: str | None = None,
        file: object = None,
        code: str = "bad-input",
        *,
        shows_key: bool = True,
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.file = file
        self.code = code
        self.shows_key = shows_key

    def __str__(self) -> str:
        shown_key = self.key if self.shows_key else None
        return ": ".join(str(part) for part in (self.file, shown_key, self.problem) if part)

    def set_key_of_file(self, key: str | None) -> None:
        """Record the key that names this error's file, if it has a file and no key yet. The message stays as it is."""
        if key and self.file is not None and not self.key:
            self.key = key
            self.shows_key = False


class RunError(_PicklableError, RuntimeError):
    """The input was accepted, but the work could not be finished.

    `code` says what kind of failure it is, and `key` is the key of the model or scenario at fault, if one is.
    """

    def __init__(self, text: str = "", code: str = "run-failed", key: str | None = None) -> None:
        super().__init__(text)
        self.code = code
        self.key = key


class Notice(UserWarning):
    """rdsim carried on, but the user should know something.

    `code` says what kind of notice it is, and `key` is the key of the scenario that it concerns, if there is one.
    """

    def __init__(self, text: str = "", code: str = "", key: str | None = None) -> None:
        super().__init__(text)
        self.code = code
        self.key = key


_gathered: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)
_blamed_key: ContextVar[str | None] = ContextVar("key", default=None)


def notify(code: str, text: str, key: str | None = None) -> None:
    """Give a notice. Unless its `key` is given, that is the one named by the innermost `blame`."""
    repeat_notice(Notice(text, code, key or current_key()))


def repeat_notice(notice: Notice) -> None:
    """Give a notice that was gathered earlier."""
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(notice, stacklevel=_depth_of_caller())
    else:
        gathered.append(notice)


def _depth_of_caller() -> int:
    """The `stacklevel` of the first line outside rdsim, for the function that calls this."""
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("rdsim", "contextlib", "functools"):
        frame = frame.f_back
        depth += 1
    return depth


def current_key(subkey: str = "") -> str | None:
    """The scenario's key that is being worked on, as named by the innermost `blame`, or a key within that one."""
    key = _blamed_key.get()
    return f"{key}.{subkey}" if key and subkey else key


@contextmanager
def gathering(destination: ContextVar[list[_Item] | None]) -> Iterator[list[_Item]]:
    """Put a new list in a context variable, for whatever runs inside to append to. Other threads have their own."""
    items: list[_Item] = []
    token = destination.set(items)
    try:
        yield items
    finally:
        destination.reset(token)


def gathered_notices() -> AbstractContextManager[list[Notice]]:
    """Collect this thread's notices instead of showing them. Catching warnings would take every thread's."""
    return gathering(_gathered)


def texts_of(notices: Iterable[Notice]) -> list[str]:
    """What the notices say, in order and without repeats."""
    return list(dict.fromkeys(map(str, notices)))


@contextmanager
def blame(key: str | None = None, file: object = None) -> Iterator[None]:
    """Name the key and the file in any InputError raised inside that does not yet know them. Notices get the key."""
    token = _blamed_key.set(key or current_key())
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.key = error.key or key
            error.file = file
        else:
            error.set_key_of_file(key)
        raise
    finally:
        _blamed_key.reset(token)


def likeliest(word: str, choices: Iterable[str]) -> str | None:
    """The one of `choices` that a word may be a misspelling of, if any."""
    folded = {name.lower(): name for name in choices}
    close = difflib.get_close_matches(word.lower(), folded, n=1, cutoff=0.7)
    return folded[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the likeliest of `choices`, or else lists them."""
    names = list(choices)
    meant = likeliest(word, names)
    if meant is not None:
        return f"Did you mean '{meant}'?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(names[:24])}{', …' if len(names) > 24 else ''}."
