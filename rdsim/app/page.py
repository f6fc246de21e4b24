"""The page: six steps on the left, the map on the right, and what theory says above both."""

import asyncio
import json
from collections.abc import Callable
from importlib.resources import files

from nicegui import ui
from nicegui.events import GenericEventArguments

from rdsim.app.state.study import Study
from rdsim.app.steps import compare, disease, download, place, plan, run
from rdsim.app.widgets.controls import Controls, heading, report
from rdsim.app.widgets.stage import build_stage
from rdsim.viz.style import ALERT, OBSERVED

_STEPS = {"place": place, "disease": disease, "plan": plan, "run": run, "compare": compare, "download": download}
_SETTLING = 0.15  # seconds; longer than NiceGUI's round of its bindings, whose timer in the same loop so comes first


def build_page(study: Study) -> None:
    """Build the whole page for one tab of a browser."""
    ui.colors(primary=OBSERVED, negative=ALERT)
    ui.add_css((files(__package__) / "page.css").read_text("utf-8"))
    controls = Controls(study)
    draft = study.draft
    ui.on_exception(lambda _: ui.notify("rdsim failed on that. Its terminal has the details.", type="negative"))
    ui.on("is_idle", lambda event: _say_if_idle(controls, event))
    with ui.element().classes("page"):
        _banner(controls)
        with ui.element().classes("panel"):
            with ui.tabs().props("dense no-caps align=justify mobile-arrows=false").bind_value(study, "step"):
                for number, name in enumerate(_STEPS, start=1):
                    ui.tab(name, f"{number} {name.capitalize()}")
            controls.section(lambda: study.step, lambda: _STEPS[study.step].build(controls), "stack step")
        with ui.element().classes("view"):
            controls.text(lambda: f"This cannot run yet. {draft.fault}" if draft.fault else "", "problem fault")
            controls.problem("run")
            build_stage(controls)
            notices = controls.section(lambda: _notices(study), lambda: report(_notices(study), "notice"), "notices")
            notices.props("tabindex=0")


def _banner(controls: Controls) -> None:
    study = controls.study
    draft = controls.draft
    with ui.element("header").classes("banner"):
        ui.label("rdsim").classes("brand")
        controls.text(lambda: str(draft.keys.get("title", "")), "title").props("role=heading aria-level=1")
        with ui.element().classes("figures").props("aria-live=polite") as figures:
            _figure(controls, "R₀", lambda: draft.theory.r0 if draft.theory else "–", "r0")
            _figure(controls, "Wave speed", lambda: draft.theory.speed if draft.theory else "–", "speed")
            caveats = ui.button("Caveats", on_click=lambda: _show_caveats(controls)).props("flat dense no-caps")
            controls.watch(caveats, lambda: bool(draft.theory and draft.theory.notes), caveats.set_visibility)
        controls.watch(figures, lambda: "aria-busy=" + ("false" if draft.is_checked else "true"), figures.props)
        controls.text(lambda: _status(study), "status").props("role=status")
        controls.button("Run", lambda: run.start(controls), lambda: not study.task).props("icon=play_arrow")
        controls.button("Cancel", study.cancel, lambda: study.task).props("outline")
        bar = ui.linear_progress(show_value=False).props('instant-feedback aria-label="Progress"')
        controls.watch(bar, lambda: study.progress if study.task else 0, bar.set_value)


def _figure(controls: Controls, label: str, get: Callable[[], str], classes: str) -> None:
    with ui.element():
        ui.label(label).classes("hint")
        controls.text(get, f"figure {classes}")


def _show_caveats(controls: Controls) -> None:
    with controls.dialog() as dialog:
        heading("About R₀ and the wave speed")
        report(controls.draft.theory.notes if controls.draft.theory else [])
        ui.button("Close", on_click=dialog.close).props("flat no-caps autofocus")


def _status(study: Study) -> str:
    if study.task:
        return f"{study.task.title}: {study.progress:.0%}" if study.progress else f"{study.task.title}…"
    return "Changed since the last run" if study.latest and study.workspace.work.is_stale else ""


def _notices(study: Study) -> list[str]:
    """The notices of whatever the map shows: the latest run, or the draft."""
    if study.latest and study.step in ("run", "compare", "download"):
        return study.latest.notices
    return [] if study.draft.fault else study.draft.notices


async def _say_if_idle(controls: Controls, question: GenericEventArguments) -> None:
    """Tell a script that drives the page whether it will now stay as it is, so that the script need not time out.

    Messages keep their order. So the question comes after all that the script did, and the answer after its effects.
    """
    was_busy = controls.is_busy
    changes = controls.changes
    await asyncio.sleep(_SETTLING)
    controls.refresh()
    is_idle = not was_busy and not controls.is_busy and controls.changes == changes
    answer = {"question": question.args, "isIdle": is_idle}
    ui.run_javascript(f"window.idleAnswer = {json.dumps(answer)}")
