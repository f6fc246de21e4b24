"""Step 4: a single run or an ensemble, and what came of it."""

from collections.abc import Iterator
from typing import Any

from nicegui import ui

from rdsim.app.state import edits
from rdsim.app.state.study import Study
from rdsim.app.widgets.controls import FIELD, Controls, heading, hint, report
from rdsim.inputs.toml import read_value


def build(controls: Controls) -> None:
    """Build the buttons that start a run or an ensemble, and the findings of the latest."""
    study = controls.study

    def findings() -> None:
        if study.latest and not study.is_running:
            heading("What happened")
            report(study.latest.findings)
            hint(f"It is kept as {study.latest.name}.")

    with ui.element().classes("row-of"):
        controls.button("Run once", lambda: start(controls), lambda: not study.task)
        stochastic = controls.button(
            "Run by chance", lambda: start(controls, read_value(study.runs)), lambda: not study.task
        )
        stochastic.props("outline")
        ui.input("Times").props(FIELD).classes("short").bind_value(study, "runs")
    hint(
        "One run follows the average outbreak, which never quite dies out. Runs by chance follow whole animals, "
        "and give a risk map and the chance of elimination."
    )
    controls.section(lambda: study.latest and not study.is_running and study.latest.name, findings, "stack findings")


async def start(controls: Controls, runs: Any = None) -> None:
    """Start a run, or an ensemble of `runs`. If the scenario seems unfinished, the user is asked first."""
    study = controls.study
    draft = controls.draft
    if draft.fault and draft.is_checked:
        ui.notify("Mend what is shown in red first.")
        return
    doubts = " ".join(_doubts(study))
    if not doubts or await controls.agrees(doubts, "Run anyway"):
        if study.step in ("place", "plan"):
            study.step = "run"
        await study.run(runs)


def _doubts(study: Study) -> Iterator[str]:
    """What the user may believe to be in the scenario, and is not."""
    if not edits.has_first_cases(study.draft.keys):
        yield "There are no first cases, so nothing will spread. Click the map in step 3."
    if study.sketch.points or study.sketch.districts:
        yield "What you marked on the map in step 3 has not been added to the plan."
    if study.upload and not study.upload.is_settled:
        yield f"{study.upload.path.name}, in step 1, is not in use."
