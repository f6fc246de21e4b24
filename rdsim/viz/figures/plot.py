"""`rdsim.plot`: chooses the figure for a run, an ensemble, a sweep, an analysis or a speed, and saves it."""

import os
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from rdsim.analysis.report import Analysis
from rdsim.checking.check import Check
from rdsim.fronts.speed import FrontSpeed
from rdsim.fronts.validate import Validation
from rdsim.inputs.outputs import check_output, replacing
from rdsim.results.reader import Result, opened
from rdsim.results.recorder import blank_result
from rdsim.viz.figures.analysis import draw_analysis
from rdsim.viz.figures.check import draw_check
from rdsim.viz.figures.ensemble import draw_ensemble
from rdsim.viz.figures.run import draw_run
from rdsim.viz.figures.speed import draw_speed, draw_validation
from rdsim.viz.figures.sweep import draw_sweep
from rdsim.viz.fonts import model_text, users_text
from rdsim.viz.formats import FIGURE_FORMATS
from rdsim.viz.style import house_style
from rdsim.viz.views.run import RunView


def plot(
    result: "Result | FrontSpeed | Validation | Analysis | Check",
    output: str | os.PathLike[str] | None = None,
    *,
    compartment: str | None = None,
) -> Figure:
    """Draw a result, or what `check`, `analyze`, `front_speed` or `validate` found, and save it if asked."""
    path = None if output is None else check_output(output, FIGURE_FORMATS)
    if isinstance(result, Check):
        view = RunView.of(blank_result(result._plan.header, (0.0, result._plan.time.end)), compartment=None)
        text = " ".join([users_text(view.result), *(table.short_name for table in result._tables)])
        return _save(lambda: draw_check(result, view), text, path)
    if isinstance(result, Analysis):
        text = model_text(result._habitat.model) if result.persistence is None else users_text(result._map)
        return _save(lambda: draw_analysis(result), text, path)
    if isinstance(result, Validation):
        return _save(lambda: draw_validation(result), model_text(result._habitat.model), path)
    if isinstance(result, FrontSpeed):
        return _save(lambda: draw_speed(result), users_text(result._result), path)
    with opened(result, "sweep", "ensemble") as dataset:
        draw = {"run": draw_run, "sweep": draw_sweep, "ensemble": draw_ensemble}[dataset.attrs["kind"]]
        return _save(lambda: draw(dataset, compartment), users_text(dataset), path)


def _save(draw: Callable[[], Figure], text: str, path: Path | None) -> Figure:
    """Draw in the house style, with fonts for `text`, and save the figure if there is a path."""
    with house_style(text):
        figure = draw()
        if path:
            with replacing(path) as draft:
                figure.savefig(draft, dpi=150)
    return figure
