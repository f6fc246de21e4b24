"""`rdsim.animate`: a run, or the risk map of an ensemble, as a movie or an interactive page."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rdsim.inputs.outputs import check_output, replacing
from rdsim.results.reader import Result, opened
from rdsim.viz.fonts import users_text
from rdsim.viz.formats import MOVIE_FORMATS
from rdsim.viz.movies.encode import write_gif, write_mp4
from rdsim.viz.movies.frames import FramePainter
from rdsim.viz.style import house_style
from rdsim.viz.views.ensemble import view_of
from rdsim.viz.views.run import RunView
from rdsim.viz.web import web_page

_MOST_FRAMES = 1500  # a minute, at the highest rate
_SECONDS = 10


def animate(
    result: Result,
    output: str | os.PathLike[str],
    *,
    compartment: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Path:
    """Write a movie of a result, .mp4 or .gif, or a page to explore it in, .html."""
    path = check_output(output, MOVIE_FORMATS)
    with opened(result, "ensemble") as dataset:
        _write(view_of(dataset, compartment), path, progress)
    return path


def _write(view: RunView, path: Path, progress: Callable[[float], None] | None) -> None:
    """Write the page or the movie that the path's suffix asks for."""
    is_page = path.suffix.lower() == ".html"
    indices = view.sample(_MOST_FRAMES)
    rate = min(max(len(indices) // _SECONDS, 2), 25)

    def frames(painter: FramePainter) -> Iterator[np.ndarray]:
        for done, index in enumerate(indices, start=1):
            yield painter(index)
            if progress:
                progress(done / len(indices))

    text = "" if is_page else users_text(view.result)  # A browser has fonts of its own.
    with house_style(text), replacing(path) as draft:
        if is_page:
            draft.write_text(web_page(view, progress), "utf-8")
        elif path.suffix.lower() == ".gif":
            painter = FramePainter(view, dpi=75)
            write_gif(frames(painter), map(painter, view.sample(12)), rate, draft)
        else:
            write_mp4(frames(FramePainter(view, dpi=125)), rate, draft)
