"""The right of the page: the draft's map, or one or two runs as they play."""

from functools import partial
from typing import Any

from nicegui import ui

from rdsim.app.background.messages import Preview
from rdsim.app.state import drawing_tools
from rdsim.app.state.study import Study
from rdsim.app.widgets.controls import Controls
from rdsim.app.widgets.map_view import MapView, map_key
from rdsim.app.widgets.player import Plate, Player
from rdsim.viz.views.film import Film


def build_stage(controls: Controls) -> None:
    """Build the part of the page that shows whichever maps suit the step."""
    study = controls.study
    draft = controls.draft
    player = Player(controls)

    def signature() -> Any:
        plates = _plates(study)
        if plates or not draft.preview:
            return plates
        # The draft's map is kept while its shape is, and with it the keyboard's focus.
        return draft.preview.film.size, draft.preview.crs, study.step == "plan"

    def build() -> None:
        plates = _plates(study)
        if plates:
            player.build(plates)
        elif draft.preview:
            _draft_map(controls, draft.preview.film)
        else:
            controls.text(lambda: "There is no map to show." if draft.fault else "Drawing the map…", "waiting")

    controls.section(signature, build, "stage")


def _plates(study: Study) -> list[Plate]:
    """The films to play in this step. With none, the draft's map is shown."""
    if study.step in ("place", "plan"):
        return []
    if study.live and study.live.frames:
        film = study.live
    elif study.latest:
        film = study.latest.film
    else:
        return []
    if study.step != "compare" or not study.kept:
        return [Plate(film)]
    plan_a = Plate(study.kept.film, "Plan A", is_baseline=True)
    return [plan_a] if film is plan_a.film else [plan_a, Plate(film, "Plan B")]


def _draft_map(controls: Controls, film: Film) -> None:
    def show(preview: Preview) -> None:
        view.film = preview.film
        view.draw_land()
        view.show(0, active=preview.film.marks.outside_tables)

    study = controls.study
    on_pick = partial(drawing_tools.pick, study) if study.step == "plan" else None
    with ui.element().classes("maps"), ui.element().classes("plate"):
        view = MapView(film, pixels=480, on_pick=on_pick)
    key = map_key(["case", "campaign", "barrier"])
    controls.watch(key, lambda: controls.draft.preview, show)
    controls.watch(key, lambda: drawing_tools.shapes(study), lambda shapes: view.sketch(**shapes))
