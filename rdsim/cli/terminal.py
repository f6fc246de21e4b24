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
    data: dict[str, Any]  # for --json
    text: Sequence[RenderableType]

    def tell(self, as_json: bool) -> None:
        if as_json:
            print(json.dumps(self.data, allow_nan=False), flush=True)
            return
        console = Console(markup=False, highlight=False, emoji=False)
        for part in self.text:
            console.print(part, soft_wrap=isinstance(part, str) and not console.is_terminal)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """A function to call with the share done. A log gets a line every half minute instead of a bar."""
    console = Console(stderr=True)
    columns = (TextColumn(task), BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("left"))
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=4)
    with bar if console.is_terminal else nullcontext():
        job, start = bar.add_task(task, total=1), time.monotonic()
        pause = 0.1 if console.is_terminal else LOG_INTERVAL
        due, first = start + pause, None

        def update(done: float) -> None:
            nonlocal due, first
            first = done if first is None else first  # A resumed run starts part of the way.
            if (now := time.monotonic()) >= due and done > first:
                due = now + pause
                bar.update(job, completed=done)
                if not console.is_terminal:
                    left = (now - start) * (1 - done) / (done - first)
                    # The first steps are far shorter than the rest, and say nothing of the time left.
                    print(
                        f"{task}: {done:.0%}" + (f", about {left:,.0f} s left" if done > 0.05 else ""), file=sys.stderr
                    )

        yield update


def result_path(name: str) -> Path:
    if Path(name).suffix.lower() in (*MOVIE_FORMATS, *FIGURE_FORMATS, ".toml", ".csv"):
        advice = "End its name with .nc, and use --movie for a movie of a run, or `rdsim plot` for a figure."
        raise InputError(f"the result is a NetCDF file. {advice}", file=name)
    return Path(name)


def figure_saver(target: str | None) -> Callable[[Any], list[str]]:
    """Checks the target of --plot now, and returns what draws findings to it later and says so."""
    if target:
        check_output(target, FIGURE_FORMATS)

    def save(findings: Any) -> list[str]:
        if target:
            rdsim.plot(findings, target)
        return [f"\nFigure: {target}"] if target else []

    return save


def attributes(findings: object, names: str) -> dict[str, Any]:
    """Some attributes of an object, as JSON keys of the same names."""
    return {name: getattr(findings, name) for name in names.split()}
