"""The right of the page: the draft's map, or one or two runs as they play."""

from functools import partial
from typing import Any

from nicegui import ui

from rdsim.app.state import drawing_tools
from rdsim.app.state.study import Study
from rdsim.app.widgets.controls import Controls
from rdsim.app.widgets.map_view import MapView, map_key
from rdsim.app.widgets.player import Player
from rdsim.viz.views.film import Film


def build_stage(controls: Controls) -> None:
    study, draft, player = controls.study, controls.draft, Player(controls)

    def signature() -> Any:
        """The draft's map is kept while its shape is, and with it the keyboard's focus."""
        return _films(study) or (draft.preview and (draft.preview.film.size, draft.preview.crs, study.step == "plan"))

    def build() -> None:
        if films := _films(study):
            player.build(films)
        elif draft.preview:
            _draft_map(controls, draft.preview.film)
        else:
            controls.text(lambda: "There is no map to show." if draft.fault else "Drawing the map…", "waiting")

    controls.section(signature, build, "stage")


def _films(study: Study) -> dict[str, Film]:
    """By their headings."""
    film = study.live if study.live and study.live.frames else study.latest and study.latest.film
    if not film or study.step in ("place", "plan"):
        return {}
    if study.step != "compare" or not study.kept:
        return {"": film}
    return {"Plan A": study.kept.film} | ({} if film is study.kept.film else {"Plan B": film})


def _draft_map(controls: Controls, film: Film) -> None:
    def show(preview: Any) -> None:
        view.film = preview.film
        view.draw_land()
        view.show(0, active=[n for n, each in enumerate(view.film.overlays["interventions"]) if not each.get("round")])

    study = controls.study
    with ui.element().classes("maps"), ui.element().classes("plate"):
        view = MapView(film, 480, partial(drawing_tools.pick, study) if study.step == "plan" else None)
    key = map_key(["case", "campaign", "barrier"])
    controls.watch(key, lambda: controls.draft.preview, show)
    controls.watch(key, lambda: drawing_tools.shapes(study), lambda shapes: view.sketch(**shapes))
