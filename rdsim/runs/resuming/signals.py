"""Holds back Ctrl-C and SIGTERM until the work is at a point where it can stop cleanly. A second gets through."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class HeldSignal:
    """A signal that has come and is being held back, if any."""

    def __init__(self) -> None:
        self.number: int | None = None
        self.handlers: dict[int, Any] = {}

    def hold(self, number: int, frame: Any) -> None:
        """The handler: note the signal, unless it is the second."""
        is_second = self.number is not None
        self.number = number
        if is_second:
            self.deliver()

    def deliver(self) -> None:
        """Let the signal have the effect that it would have had."""
        number = self.number
        if number is None:
            return
        self.number = None
        holder = signal.signal(number, self.handlers[number])
        try:
            signal.raise_signal(number)
        finally:
            signal.signal(number, holder)


@contextmanager
def held_signals() -> Iterator[HeldSignal]:
    """Hold signals inside the block, and deliver any that came at its end."""
    held = HeldSignal()
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                held.handlers[number] = signal.signal(number, held.hold)
    try:
        yield held
    finally:
        for caught, handler in held.handlers.items():
            signal.signal(caught, handler)
    if held.number is not None:
        signal.raise_signal(held.number)
