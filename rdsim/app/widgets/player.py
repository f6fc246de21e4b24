"""Plays one film, or two side by side, with their curves below."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nicegui import ui

from rdsim.app.widgets.chart import Series, chart
from rdsim.app.widgets.controls import FIELD, TICK, Controls
from rdsim.app.widgets.map_view import MapView, map_key
from rdsim.viz.views.film import Film

_SECONDS = 8  # for a whole film
_LONGEST_TICK = 0.2  # seconds, so that no frames are skipped while the server is held up


class Plate(NamedTuple):
    """A film to play, and whose it is."""

    film: Film
    title: str = ""
    is_baseline: bool = False  # as plan A is


class Player:
    """The maps of runs, with a play button, a slider for the time, and a chart.

    It outlasts what it builds, so that a run plays on when its result takes the place of its live frames.
    """

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._study = controls.study
        self._film: Film | None = None  # that sets the time
        self._position = math.inf  # in frames; infinity stays at the end of any film
        self._is_playing = False
        self._last_tick = time.monotonic()
        ui.timer(TICK, self._advance)

    def build(self, plates: Sequence[Plate]) -> None:
        """Build a map for each plate, and the controls and the chart below them. The last one sets the time."""
        films = [plate.film for plate in plates]
        film = films[-1]
        if film is self._study.live and self._film not in films:
            self._position = 0
            self._is_playing = True
        self._film = film
        maps = []
        with ui.element().classes("maps"):
            for plate in plates:
                with ui.element().classes("plate"):
                    caption = ui.label().classes("caption")
                    maps.append((plate.title, caption, MapView(plate.film, pixels=300)))

        def show(_: object) -> None:
            day = film.days[self._index()]
            like = _with_the_wider_scale(films)
            for title, caption, view in maps:
                index = _nearest_frame(view.film, day)
                moment = view.film.captions[index]
                caption.text = f"{title}: {moment}" if title else moment
                view.show(index, like)

        key = map_key(_kinds_of_mark(films))
        self._controls.watch(key, lambda: (self._index(), film.scale.norm.vmax), show)
        self._buttons(film)
        self._chart(plates)

    def _buttons(self, film: Film) -> None:
        def label(is_playing: bool) -> None:
            play.props("icon=pause aria-label=Pause" if is_playing else "icon=play_arrow aria-label=Play")

        study = self._study
        watch = self._controls.watch
        with ui.element().classes("player"):
            play = ui.button(on_click=self._toggle).props("round unelevated dense")
            watch(play, lambda: self._is_playing, label)
            slider = ui.slider(min=0, max=len(film.times) - 1, value=0, on_change=lambda event: self._seek(event.value))
            watch(slider.props('aria-label="Time"'), self._index, slider.set_value)
            if study.latest and film is study.latest.film and len(study.latest.layers) > 1:
                layers = ui.select(study.latest.layers, value=study.latest.layer, label="Show").props(FIELD)
                layers.on_value_change(lambda event: study.choose(event.value))
                watch(layers, lambda: not study.task, layers.set_enabled)

    def _chart(self, plates: Sequence[Plate]) -> None:
        """Build the chart, or keep its place while a run has no curve yet."""
        curves = {outcome.film: outcome.curve for outcome in (self._study.kept, self._study.latest) if outcome}
        if all(plate.film in curves for plate in plates):
            chart([Series(plate.title, curves[plate.film], plate.is_baseline) for plate in plates])
        else:
            ui.element().classes("chart")

    def _index(self) -> int:
        return int(min(self._position, len(self._film.frames) - 1)) if self._film else 0

    def _seek(self, index: int) -> None:
        if index != self._index():
            self._position = index
            self._is_playing = False

    def _toggle(self) -> None:
        self._is_playing = not self._is_playing
        if self._is_playing and self._film and self._index() == len(self._film.times) - 1:
            self._position = 0

    def _advance(self) -> None:
        """Play on by the time since the last tick, as far as there are frames."""
        now = time.monotonic()
        seconds = min(now - self._last_tick, _LONGEST_TICK)
        self._last_tick = now
        film = self._film
        if film is None:
            return
        last_frame = len(film.frames) - 1
        if self._is_playing:
            self._position = min(self._position + len(film.times) * seconds / _SECONDS, last_frame)
            if self._position == len(film.times) - 1:
                self._position = math.inf
                self._is_playing = False
        self._controls.is_playing = self._is_playing and self._position < last_frame


def _nearest_frame(film: Film, day: float) -> int:
    """The index of the frame nearest to a day, of those that have come so far."""
    days = film.days[: len(film.frames)]
    return int(np.abs(np.subtract(days, day)).argmin())


def _kinds_of_mark(films: list[Film]) -> list[str]:
    kinds = []
    if any(film.marks.interventions for film in films):
        kinds.append("campaign")
    if any(film.marks.barriers for film in films):
        kinds.append("barrier")
    return kinds


def _with_the_wider_scale(films: list[Film]) -> Film | None:
    """The film whose colour scale all can share, if they show the same quantity from the same start."""
    if len({(film.legend, film.days[0]) for film in films}) > 1:
        return None
    return max(films, key=lambda film: film.scale.norm.vmax or 0)
