"""What the commands show: progress on standard error, and a report on standard output."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

import rdsim
from rdsim.errors import InputError
from rdsim.inputs.outputs import check_output
from rdsim.viz.formats import FIGURE_FORMATS, MOVIE_FORMATS

LOG_INTERVAL = 30.0  # seconds


@dataclass(frozen=True)
class Report:
    """What a command found: as `data` for --json, and as `text` for a reader."""

    data: dict[str, Any]
    text: Sequence[RenderableType]

    def tell(self, as_json: bool) -> None:
        """Print one of the two on standard output."""
        if as_json:
            print(json.dumps(self.data, allow_nan=False), flush=True)
            return
        console = Console(markup=False, highlight=False, emoji=False)
        for part in self.text:
            console.print(part, soft_wrap=isinstance(part, str) and not console.is_terminal)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function to call with the share done.

    A log gets a line every half minute instead of a bar.
    """
    console = Console(stderr=True)
    columns = (TextColumn(task), BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("left"))
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=4)
    with bar if console.is_terminal else nullcontext():
        job = bar.add_task(task, total=1)
        start = time.monotonic()
        pause = 0.1 if console.is_terminal else LOG_INTERVAL
        due = start + pause
        done_at_start: float | None = None  # A resumed run starts part of the way.

        def update(done: float) -> None:
            nonlocal due, done_at_start
            if done_at_start is None:
                done_at_start = done
            now = time.monotonic()
            if now < due or done <= done_at_start:
                return
            due = now + pause
            bar.update(job, completed=done)
            if not console.is_terminal:
                line = f"{task}: {done:.0%}"
                if done > 0.05:  # The first steps are far shorter than the rest, and say nothing of the time left.
                    seconds_left = (now - start) * (1 - done) / (done - done_at_start)
                    line += f", about {seconds_left:,.0f} s left"
                print(line, file=sys.stderr)

        yield update


def result_path(name: str) -> Path:
    """The path for a result file. A name with the suffix of another kind of file is refused."""
    if Path(name).suffix.lower() in (*MOVIE_FORMATS, *FIGURE_FORMATS, ".toml", ".csv"):
        advice = "End its name with .nc, and use --movie for a movie of a run, or `rdsim plot` for a figure."
        raise InputError(f"the result is a NetCDF file. {advice}", file=name)
    return Path(name)


def figure_saver(target: str | None) -> Callable[[Any], list[str]]:
    """Check the target of --plot now, and return a function that later draws findings to it and says so."""
    if target:
        check_output(target, FIGURE_FORMATS)

    def save(findings: Any) -> list[str]:
        if not target:
            return []
        rdsim.plot(findings, target)
        return [f"\nFigure: {target}"]

    return save


def attributes(source: object, names: str) -> dict[str, Any]:
    """Some attributes of an object by their names, which are given with spaces between them."""
    return {name: getattr(source, name) for name in names.split()}
