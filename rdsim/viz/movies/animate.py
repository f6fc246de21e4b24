"""A run as a movie."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rdsim.inputs.outputs import check_output, replacing
from rdsim.results.reader import Result, opened
from rdsim.viz.formats import MOVIE_FORMATS
from rdsim.viz.movies.encode import write_gif, write_mp4
from rdsim.viz.movies.frames import Film
from rdsim.viz.run_view import Scene, users_text
from rdsim.viz.style import house_style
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
    with opened(result) as dataset:
        _write(Scene.of(dataset, compartment), path, progress)
    return path


def _write(scene: Scene, path: Path, progress: Callable[[float], None] | None) -> None:
    is_page = path.suffix.lower() == ".html"  # A browser has fonts of its own.
    indices = scene.sample(_MOST_FRAMES)
    rate = min(max(len(indices) // _SECONDS, 2), 25)

    def frames(film: Film) -> Iterator[np.ndarray]:
        for done, index in enumerate(indices, start=1):
            yield film(index)
            if progress:
                progress(done / len(indices))

    with house_style("" if is_page else users_text(scene.result)), replacing(path) as draft:
        if is_page:
            draft.write_text(web_page(scene, progress), "utf-8")
        elif path.suffix.lower() == ".gif":
            film = Film(scene, dpi=75)
            write_gif(frames(film), map(film, scene.sample(12)), rate, draft)
        else:
            write_mp4(frames(Film(scene, dpi=125)), rate, draft)
