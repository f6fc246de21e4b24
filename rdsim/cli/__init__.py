"""The `rdsim` command: arguments in, terminal output out. The work is done by the Python API."""

import json
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from rdsim.cli.arguments import build_parser
from rdsim.errors import InputError, Notice, RunError
from rdsim.inputs.outputs import is_broken_pipe


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0 done, 2 bad input, 1 failed while running."""
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 2
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A terminal that cannot show β or ² still gets the rest.
    try:
        with warnings.catch_warnings(), _sigterm_as_interrupt():
            warnings.simplefilter("default", Notice)
            warnings.showwarning = _show_notice
            report = import_module(f"rdsim.cli.{arguments.command}").command(arguments)
        if report:
            _tell(report, arguments.json)
    except InputError as error:
        _report_failure(error, str(error), as_json=arguments.json)
        return 2
    except RunError as error:
        _report_failure(error, str(error), as_json=arguments.json)
        return 1
    except KeyboardInterrupt as error:
        _report_failure(error, "interrupted.", as_json=arguments.json)
        return 1
    except BrokenPipeError:
        _discard_output()
    return 0


def _tell(report: Any, as_json: bool) -> None:
    try:
        report.tell(as_json)
    except OSError as error:
        _discard_output()
        if not is_broken_pipe(error):  # If it is, the reader, such as `head`, has seen enough.
            raise RunError(f"the report could not be written ({error.strerror}). Is the disk full?") from None


def _discard_output() -> None:
    """Send standard output nowhere. Python would otherwise try again as it exits to write the rest, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _show_notice(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{'Note' if issubclass(category, Notice) else category.__name__}: {message}", file=sys.stderr)


def _report_failure(error: BaseException, message: str, *, as_json: bool) -> None:
    message = "\n".join([message, *getattr(error, "__notes__", [])])
    print(f"Error: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message}))
