"""Plays one film, or two side by side, with their curves below."""

import math
import time

import numpy as np
from nicegui import ui

from rdsim.app.widgets.chart import chart
from rdsim.app.widgets.controls import FIELD, TICK, Controls
from rdsim.app.widgets.map_view import MapView, map_key
from rdsim.viz.views.film import Film

_SECONDS = 8  # for a whole film
_MARKS = {"campaign": "interventions", "barrier": "barriers"}


class Player:
    """It outlasts what it builds, so that a run plays on when its result takes the place of its live frames."""

    def __init__(self, controls: Controls) -> None:
        self._controls, self._study = controls, controls.study
        self._position, self._is_playing, self._last_tick = math.inf, False, time.monotonic()
        self._film: Film | None = None
        ui.timer(TICK, self._advance)

    def build(self, films: dict[str, Film]) -> None:
        """By their headings. The last one sets the time."""
        is_new, film = self._film not in films.values(), [*films.values()][-1]
        self._film, plates = film, []
        if is_new and film is self._study.live:
            self._position, self._is_playing = 0, True
        with ui.element().classes("maps"):
            for title, each in films.items():
                with ui.element().classes("plate"):
                    plates.append((title, ui.label().classes("caption"), MapView(each, 300)))

        def show(_: object) -> None:
            now, like = film.days[self._index()], _with_the_wider_scale([*films.values()])
            for title, caption, view in plates:
                index = int(np.abs(np.subtract(view.film.days[: len(view.film.frames)], now)).argmin())
                caption.text = ": ".join(filter(None, (title, view.film.captions[index])))
                view.show(index, like)

        key = map_key(mark for mark, name in _MARKS.items() if any(each.overlays[name] for each in films.values()))
        self._controls.watch(key, lambda: (self._index(), film.scale.norm.vmax), show)
        self._buttons(film)
        curves = {each.film: each.curve for each in (self._study.kept, self._study.latest) if each}
        if all(each in curves for each in films.values()):
            chart({title: curves[each] for title, each in films.items()})
        else:
            ui.element().classes("chart")

    def _buttons(self, film: Film) -> None:
        def label(is_playing: bool) -> None:
            play.props("icon=pause aria-label=Pause" if is_playing else "icon=play_arrow aria-label=Play")

        study, watch = self._study, self._controls.watch
        with ui.element().classes("player"):
            play = ui.button(on_click=self._toggle).props("round unelevated dense")
            watch(play, lambda: self._is_playing, label)
            slider = ui.slider(min=0, max=len(film.times) - 1, value=0, on_change=lambda event: self._seek(event.value))
            watch(slider.props('aria-label="Time"'), self._index, slider.set_value)
            if study.latest and film is study.latest.film and len(study.latest.layers) > 1:
                layers = ui.select(study.latest.layers, value=study.latest.layer, label="Show").props(FIELD)
                layers.on_value_change(lambda event: study.choose(event.value))
                watch(layers, lambda: not study.task, layers.set_enabled)

    def _index(self) -> int:
        return int(min(self._position, len(self._film.frames) - 1)) if self._film else 0

    def _seek(self, index: int) -> None:
        if index != self._index():
            self._position, self._is_playing = index, False

    def _toggle(self) -> None:
        self._is_playing = not self._is_playing
        if self._is_playing and self._film and self._index() == len(self._film.times) - 1:
            self._position = 0

    def _advance(self) -> None:
        passed, self._last_tick = time.monotonic() - self._last_tick, time.monotonic()
        if self._is_playing and (film := self._film):
            self._position = min(self._position + len(film.times) * min(passed, 0.2) / _SECONDS, len(film.frames) - 1)
            if self._position == len(film.times) - 1:
                self._position, self._is_playing = math.inf, False


def _with_the_wider_scale(films: list[Film]) -> Film | None:
    """If they show the same quantity from the same start."""
    if len({(film.legend, film.days[0]) for film in films}) > 1:
        return None
    return max(films, key=lambda film: film.scale.norm.vmax or 0)
