"""The right of the page: the draft's map, or one or two runs as they play."""

import time
from typing import Any

import numpy as np
from nicegui import ui

from rdsim.app import drawing_tools
from rdsim.app.controls import FIELD, TICK, Controls
from rdsim.app.map_view import MapView
from rdsim.app.messages import Outcome
from rdsim.viz.film import Film
from rdsim.viz.style import ALERT, LINES, MUTED

_SECONDS = 8  # for a whole film


class Stage:
    def __init__(self, controls: Controls) -> None:
        self._controls, self._study = controls, controls.study
        self._position, self._is_playing, self._last = float("inf"), False, time.monotonic()
        self._film: Film | None = None
        controls.section(self._cast, self._build, "stage")
        ui.timer(TICK, self._advance)

    def _films(self) -> dict[str, Film]:
        """By their headings. The last one sets the time."""
        study = self._study
        film = study.live if study.live and study.live.frames else study.latest and study.latest.film
        if not film or study.step in ("place", "plan"):
            return {}
        if study.step != "compare" or not study.kept:
            return {"": film}
        return {"Plan A": study.kept.film} | ({} if film is study.kept.film else {"Plan B": film})

    def _cast(self) -> Any:
        """The draft's map is kept while its shape is, and with it the keyboard's focus."""
        preview = self._study.draft.preview
        return self._films() or (preview and (preview.film.size, preview.crs, self._study.step == "plan"))

    def _build(self) -> None:
        if films := self._films():
            self._build_player(films)
        elif self._study.draft.preview:
            self._build_draft()
        else:
            self._controls.text(
                lambda: "There is no map to show." if self._study.draft.fault else "Drawing the map…", "waiting"
            )

    def _build_draft(self) -> None:
        study, draft = self._study, self._study.draft
        assert draft.preview
        with ui.element().classes("maps"), ui.element().classes("plate"):
            view = MapView(
                draft.preview.film, (lambda point: drawing_tools.pick(study, point)) if study.step == "plan" else None
            )

        def show(preview: Any) -> None:
            view.film = preview.film
            view.draw_land()
            view.show(
                0, active=[n for n, each in enumerate(view.film.overlays["interventions"]) if not each.get("round")]
            )

        self._controls.watch(key := _key("case", "campaign", "barrier"), lambda: draft.preview, show)
        self._controls.watch(key, lambda: drawing_tools.shapes(study), lambda shapes: view.sketch(**shapes))

    def _build_player(self, films: dict[str, Film]) -> None:
        controls, study, views = self._controls, self._study, []
        self._film = film = [*films.values()][-1]
        if film is study.live:
            self._position, self._is_playing = 0, True
        with ui.element().classes("maps"):
            for title, each in films.items():
                with ui.element().classes("plate"):
                    caption = ui.label().classes("caption")
                    views.append((title, caption, MapView(each)))

        def show(_: Any) -> None:
            slider.value, clock = self._index(), film.times[self._index()]
            alike = len({each.legend for each in films.values()}) == 1 and not film.ticks
            shared = (
                max((each.scale for each in films.values()), key=lambda scale: scale.norm.vmax or 0) if alike else None
            )
            for title, caption, view in views:
                index = int(np.abs(np.subtract(view.film.times[: len(view.film.frames)], clock)).argmin())
                caption.text = ": ".join(filter(None, (title, view.film.captions[index])))
                view.show(index, shared)

        with ui.element().classes("player") as player:
            play = ui.button(on_click=self._toggle).props("round unelevated dense")
            slider = ui.slider(min=0, max=len(film.times) - 1, value=0, on_change=lambda event: self._seek(event.value))
            slider.props('aria-label="Time"')
            if study.latest and film is study.latest.film and len(study.latest.layers) > 1:
                layers = ui.select(study.latest.layers, value=study.latest.layer, label="Show").props(FIELD)
                layers.on_value_change(lambda event: study.show(event.value))
                controls.watch(layers, lambda: not study.task, layers.set_enabled)
        controls.watch(player, lambda: (self._index(), film.scale.norm.vmax), show)
        controls.watch(
            play,
            lambda: self._is_playing,
            lambda on: play.props(f"icon={'pause' if on else 'play_arrow'} aria-label={'Pause' if on else 'Play'}"),
        )
        _key(
            *(
                kind
                for kind in ("campaign", "barrier")
                if any(each.overlays[_OVERLAYS[kind]] for each in films.values())
            )
        )
        outcomes = {
            title: each
            for title, shown in films.items()
            for each in (study.kept, study.latest)
            if each and each.film is shown
        }
        if len(outcomes) == len(films):
            _chart(outcomes)
        else:
            ui.element().classes("chart")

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
        passed, self._last = time.monotonic() - self._last, time.monotonic()
        if self._is_playing and (film := self._film):
            self._position = min(self._position + len(film.times) * min(passed, 0.2) / _SECONDS, len(film.frames) - 1)
            if self._position == len(film.times) - 1:
                self._position, self._is_playing = float("inf"), False


_OVERLAYS = {"campaign": "interventions", "barrier": "barriers"}
_MEANINGS = {"case": "first cases", "campaign": "vaccination", "barrier": "barrier"}


def _key(*kinds: str) -> ui.element:
    with ui.element().classes("key") as key:
        for kind in kinds:
            ui.label(_MEANINGS[kind]).classes(f"key-{kind}")
    return key


def _chart(outcomes: dict[str, Outcome]) -> None:
    """Of the plans that measure the same as the last one does."""
    label, time_label, _ = [*outcomes.values()][-1].curve
    axis = {"nameTextStyle": {"color": MUTED}, "axisLabel": {"color": MUTED, "hideOverlap": True}}
    series = [
        {"type": "line", "name": title, "data": outcome.curve.points, "showSymbol": False}
        | {
            "color": LINES[0] if title == "Plan A" else ALERT,
            "lineStyle": {"type": "dashed" if title == "Plan A" else "solid"},
        }
        for title, outcome in outcomes.items()
        if outcome.curve[:2] == (label, time_label)
    ]
    options = {
        "animation": False,
        "aria": {"enabled": True, "label": {"description": f"Chart of {label}"}},
        "grid": {"left": 64, "right": 24, "top": 30, "bottom": 38},
        "legend": {"right": 16, "top": 0, "show": len(outcomes) > 1},
        "xAxis": axis
        | {
            "type": "time" if time_label == "date" else "value",
            "name": time_label,
            "nameLocation": "middle",
            "nameGap": 24,
            "max": "dataMax",
        },
        "yAxis": axis
        | {"type": "value", "name": label, "splitNumber": 3, "nameTextStyle": {"color": MUTED, "align": "left"}},
        "series": series,
    }
    ui.echart(options, renderer="svg").classes("chart")
