"""Shares the passes over a grid between threads."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from rdsim.compiler.arguments import Packed
from rdsim.compiler.intrinsics import call, increment, read, swap_if
from rdsim.compiler.jit import inline
from rdsim.engine.machinery.layout import aligned

CELLS_PER_THREAD = 6_000
"""With less to do than this, waking a thread costs more than it saves."""

_SPINS = 20_000  # looks at another thread's progress, before the core is offered to it
if sys.platform == "win32":
    _YIELD = ctypes.windll.kernel32.SwitchToThread
else:
    _YIELD = ctypes.CDLL(None).sched_yield
_GIVE_WAY = ctypes.cast(_YIELD, ctypes.c_void_p).value or 0
_LINE = 8  # counts to a cache line
_alone = ContextVar("alone", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep runs to one thread each, for a caller that already keeps every core busy."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count(land: np.ndarray) -> int:
    """How many threads a grid deserves, out of those allowed by NUMBA_NUM_THREADS (by default, all cores)."""
    worthwhile = min(int(land.sum()) // CELLS_PER_THREAD, len(land))
    return 1 if _alone.get() else max(1, min(_allowed(), worthwhile))


def _allowed() -> int:
    asked = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if asked.isdecimal():
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ThreadPool:
    """Runs a kernel on the calling thread and on some helper threads at once.

    Plain threads are safe to fork from and to use from several runs at once, which Numba's own are not. Bare
    queues hand over work in a fraction of the time of an executor's futures, and that is paid twice a step.
    What a kernel raises on any thread is raised on the calling one.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._inboxes: list[SimpleQueue] = [SimpleQueue() for _ in range(size - 1)]
        self._outbox: SimpleQueue[None] = SimpleQueue()
        self._failures: list[Exception] = []
        for inbox in self._inboxes:
            threading.Thread(target=self._serve, args=(inbox,), daemon=True).start()

    def run(self, kernel: Callable[..., None], workspaces: Sequence[Any], *arguments: Any) -> None:
        """Call `kernel(workspace, *arguments)` for each member's workspace, and wait for all."""
        self._share_out(kernel, workspaces, arguments, outbox=self._outbox)
        for _ in self._inboxes:
            self._outbox.get()
        self._raise_failure()

    def offer(self, kernel: Callable[..., None], workspaces: Sequence[Any], *arguments: Any) -> None:
        """Like `run`, for a kernel that works as a Team, which has no need to wait for a helper that is late."""
        self._share_out(kernel, workspaces, arguments, outbox=None)
        self._raise_failure()

    def dismiss(self) -> None:
        """End the helper threads."""
        for inbox in self._inboxes:
            inbox.put(None)

    def _share_out(
        self, kernel: Callable[..., None], workspaces: Sequence[Any], arguments: Sequence[Any], outbox: Any
    ) -> None:
        """Hand the helpers their work, and do this thread's. They report to the outbox, if there is one."""
        for inbox, workspace in zip(self._inboxes, workspaces[1:], strict=True):
            inbox.put((kernel, workspace, arguments, outbox))
        self._work(kernel, workspaces[0], arguments)

    def _serve(self, inbox: SimpleQueue) -> None:
        for kernel, workspace, arguments, outbox in iter(inbox.get, None):
            self._work(kernel, workspace, arguments)
            if outbox:
                outbox.put(None)

    def _work(self, kernel: Callable[..., None], workspace: Any, arguments: Sequence[Any]) -> None:
        try:
            kernel(workspace, *arguments)
        except Exception as error:
            self._failures.append(error)  # First, so that it is there by the time the calling thread is let go.
            for argument in arguments:
                value = argument.value if isinstance(argument, Packed) else argument
                if isinstance(value, Team):
                    _disband(value)

    def _raise_failure(self) -> None:
        if self._failures:
            first = self._failures[0]
            self._failures.clear()
            raise first


class Team(NamedTuple):
    """Threads that go through phases together in compiled code. Each share of a phase goes to the first to claim it.

    So a thread that is slow to wake, or that the system has set aside, is not waited for. Where it has not begun,
    the others do its work.
    """

    counts: np.ndarray  # of the shares finished, and then of the phases claimed in each share
    first: int  # phase
    end: np.ndarray  # the phase to stop at, which may be brought forward
    give_way: int  # the address of the system's function that offers this core to another thread


def new_team(shares: int, first: int, end: int) -> Team:
    """A Team for the phases from `first` up to `end`, each of so many shares. Each count has its own cache line."""
    counts = aligned((shares + 2) * _LINE, dtype=np.int64)
    counts[-1] = end
    return Team(counts, first, counts[-1:], _GIVE_WAY)


def reset(team: Team, end: int) -> None:
    """Make a Team that no thread is using as good as new, for the phases from its first up to `end`."""
    team.counts.fill(0)
    team.end[0] = end


def _disband(team: Team) -> None:
    """Let go the threads that wait for a share that will never be finished, and have them begin no other phase."""
    team.end[0] = team.first
    team.counts[0] = 2**62


@inline
def claim(team: Team, phase: int, share: int) -> bool:
    """Take a share of a phase unless another thread has, and say whether this one got it."""
    return swap_if(team.counts, (1 + share) * _LINE, phase - team.first, phase - team.first + 1)


@inline
def finish(team: Team) -> None:
    """Count a share as finished."""
    increment(team.counts, 0)


@inline
def wait(team: Team, shares: int) -> None:
    """Wait until so many shares are finished, counting from the team's first phase."""
    spins = 0
    while read(team.counts, 0) < shares:
        spins += 1
        if spins > _SPINS:
            call(team.give_way, ())
