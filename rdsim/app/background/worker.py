"""A process that does the slow work, so that the page stays alive. It lasts, and so keeps its compiled code."""

import asyncio
import gc
import multiprocessing
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from rdsim.app.workspace import keep_to
from rdsim.errors import InputError, RunError, gathered_notices, texts_of


class Cancelled(Exception):
    """The work was stopped on purpose."""


class Answer(NamedTuple):
    """What a task returned, and the notices that it gave."""

    value: Any
    notices: list[str]


class Failure(NamedTuple):
    """An InputError or a RunError as plain data, which always gets through the pipe."""

    problem: str
    code: str
    key: str | None = None
    file: str | None = None
    is_bad_input: bool = False
    shows_key: bool = True

    @classmethod
    def of(cls, error: InputError | RunError) -> "Failure":
        """All that an error holds."""
        if isinstance(error, RunError):
            return cls(str(error), error.code, error.key)
        file = None if error.file is None else str(error.file)
        return cls(error.problem, error.code, error.key, file, is_bad_input=True, shows_key=error.shows_key)

    def as_error(self) -> InputError | RunError:
        """The error again, to raise in this process."""
        if self.is_bad_input:
            return InputError(self.problem, self.key, self.file, self.code, shows_key=self.shows_key)
        return RunError(self.problem, self.code, self.key)


class Worker:
    """A process that carries out one task at a time, confined to the user's folder. If it dies, another is started."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._turn = asyncio.Lock()
        self._open_calls = 0
        self._start()

    @property
    def is_busy(self) -> bool:
        """Whether any call is under way, or waiting for its turn."""
        return self._open_calls > 0

    async def call(self, task: str, *arguments: Any, on_message: Callable[[Any], None] | None = None) -> Answer:
        """Call a function of `tasks`. One that sends messages takes the function that does so first."""
        self._open_calls += 1
        try:
            async with self._turn:
                reply = await self._exchange(task, arguments, on_message)
        finally:
            self._open_calls -= 1
        if isinstance(reply, Failure):
            raise reply.as_error()
        return reply

    async def _exchange(
        self, task: str, arguments: tuple[Any, ...], on_message: Callable[[Any], None] | None
    ) -> Answer | Failure:
        """Send a task, and pass on its messages until its reply comes."""
        if not self._process.is_alive():
            self._start()
        pipe = self._pipe
        try:
            await asyncio.to_thread(pipe.send, (task, arguments, bool(on_message)))
            while not isinstance(message := await asyncio.to_thread(pipe.recv), Answer | Failure):
                if on_message:
                    on_message(message)
        except (EOFError, OSError):
            if pipe is not self._pipe or self._is_closed:
                raise Cancelled from None
            self._start()
            raise RunError("The work stopped short, perhaps for want of memory. Try larger cells.") from None
        if pipe is not self._pipe:
            raise Cancelled
        return message

    def cancel(self) -> None:
        """Kill the process, whatever it is doing, and start another. A call under way raises Cancelled."""
        self.close()
        self._start()

    def close(self) -> None:
        """Kill the process."""
        self._is_closed = True
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        self._is_closed = False
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._folder), daemon=True)
        self._process.start()
        theirs.close()


def _serve(pipe: Connection, folder: Path) -> None:
    """Carry out tasks in the worker's process, until the server's end of the pipe is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)
    keep_to(folder)
    from rdsim.app.background import tasks

    with suppress(EOFError, ConnectionError):
        while True:
            task, arguments, sends_messages = pipe.recv()
            if sends_messages:
                arguments = (pipe.send, *arguments)
            try:
                with gathered_notices() as notices:
                    value = getattr(tasks, task)(*arguments)
                pipe.send(Answer(value, texts_of(notices)))
            except (InputError, RunError) as error:
                pipe.send(Failure.of(error))
            except ConnectionError:
                raise
            except Exception as error:
                traceback.print_exc()
                problem = f"rdsim failed on this ({type(error).__name__}). Its terminal has the details."
                pipe.send(Failure.of(RunError(problem)))
