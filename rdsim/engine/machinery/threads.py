"""Shares the passes over a grid between threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any

import numba
import numpy as np

CELLS_PER_THREAD = 25_000
"""With less to do than this, waking a thread costs more than it saves."""

_alone = ContextVar("alone", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """For a caller that already keeps every core busy."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count(land: np.ndarray) -> int:
    """How many threads a grid deserves, out of those allowed by NUMBA_NUM_THREADS (by default, all cores)."""
    worthwhile = min(int(land.sum()) // CELLS_PER_THREAD, len(land))
    return 1 if _alone.get() else max(1, min(numba.config.NUMBA_NUM_THREADS, worthwhile))


class ThreadPool:
    """Runs a kernel on the calling thread and on some helper threads at once.

    Plain threads are safe to fork from and to use from several runs at once, which Numba's own are not. Bare
    queues hand over work in a fraction of the time of an executor's futures, and that is paid twice a step.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._inboxes: list[SimpleQueue] = [SimpleQueue() for _ in range(size - 1)]
        self._outbox: SimpleQueue[Exception | None] = SimpleQueue()
        for inbox in self._inboxes:
            threading.Thread(target=self._serve, args=(inbox,), daemon=True).start()

    def run(self, kernel: Callable[..., None], workspaces: Sequence[Any], *arguments: Any) -> None:
        """Call `kernel(workspace, *arguments)` for each member's workspace, and wait for all."""
        for inbox, workspace in zip(self._inboxes, workspaces[1:], strict=True):
            inbox.put((kernel, workspace, arguments))
        kernel(workspaces[0], *arguments)
        for _ in self._inboxes:
            if error := self._outbox.get():
                raise error

    def dismiss(self) -> None:
        for inbox in self._inboxes:
            inbox.put(None)

    def _serve(self, inbox: SimpleQueue) -> None:
        for kernel, workspace, arguments in iter(inbox.get, None):
            try:
                self._outbox.put(kernel(workspace, *arguments))
            except Exception as error:
                self._outbox.put(error)
