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
    value: Any
    notices: list[str]


class Failure(NamedTuple):
    """An InputError or a RunError as plain data, which always gets through the pipe."""

    problem: str
    is_bad_input: bool = False
    key: str | None = None
    file: str | None = None
    code: str = ""

    @classmethod
    def of(cls, error: InputError | RunError) -> "Failure":
        if isinstance(error, RunError):
            return cls(str(error))
        file = None if error.file is None else str(error.file)
        return cls(error.problem, True, error.key, file, error.code)

    def as_error(self) -> InputError | RunError:
        if self.is_bad_input:
            return InputError(self.problem, self.key, self.file, self.code)
        return RunError(self.problem)


class Worker:
    def __init__(self, folder: Path) -> None:
        self._folder, self._turn = folder, asyncio.Lock()
        self._start()

    async def call(self, task: str, *arguments: Any, on_message: Callable[[Any], None] | None = None) -> Answer:
        """Call a function of `tasks`. One that sends messages takes the function that does so first."""
        async with self._turn:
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
        if isinstance(message, Failure):
            raise message.as_error()
        return message

    def cancel(self) -> None:
        """Whatever the process is doing, another takes its place."""
        self.close()
        self._start()

    def close(self) -> None:
        self._is_closed = True
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        context, self._is_closed = multiprocessing.get_context("spawn"), False
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._folder), daemon=True)
        self._process.start()
        theirs.close()


def _serve(pipe: Connection, folder: Path) -> None:
    """It ends when the server's end of the pipe is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)
    keep_to(folder)
    from rdsim.app.background import tasks

    with suppress(EOFError, ConnectionError):
        while True:
            task, arguments, sends = pipe.recv()
            try:
                with gathered_notices() as notices:
                    value = getattr(tasks, task)(*[pipe.send] * sends, *arguments)
                pipe.send(Answer(value, texts_of(notices)))
            except (InputError, RunError) as error:
                pipe.send(Failure.of(error))
            except ConnectionError:
                raise
            except Exception as error:
                traceback.print_exc()
                pipe.send(Failure(f"rdsim failed on this ({type(error).__name__}). Its terminal has the details."))
