"""Step 5: a kept plan beside the latest."""

from nicegui import background_tasks, ui

from rdsim.app.widgets.controls import Controls, heading, hint, report
from rdsim.viz.views.film import ARRIVAL


def build(controls: Controls) -> None:
    """Build the difference between the plans, and the button that keeps a run as plan A."""
    study = controls.study

    def advice() -> str:
        if not study.latest:
            return "Run a plan first."
        if not study.kept:
            return "Keep this run as plan A. Then change something and run again, to see the two side by side."
        if study.kept.name == study.latest.name:
            return "Now change something, in any step, and run it as plan B."
        return ""

    def verdict() -> None:
        if study.comparison:
            heading("The difference")
            ui.label(study.comparison[0]).classes("verdict").props("role=status")
            report(study.comparison[1:], "notice")

    def can_keep() -> bool:
        return bool(study.latest and not study.task and study.workspace.work.kept != study.latest.name)

    def reopen() -> None:
        if study.kept:
            hint(f"Plan A is {study.kept.name}. To go back to it, choose that as the scenario in step 1.")

    def show_arrival(sentences: list[str]) -> None:
        """Compare by arrival times, as the last frames of two outbreaks may look alike however they got there."""
        if sentences and study.latest and study.latest.layer != ARRIVAL and ARRIVAL in study.latest.layers:
            background_tasks.create(study.choose(ARRIVAL))

    difference = controls.section(lambda: study.comparison, verdict)
    controls.watch(difference, lambda: not study.layer and not study.task and study.comparison, show_arrival)
    controls.text(advice)
    with ui.element().classes("row-of"):
        controls.button("Keep the latest run as plan A", study.keep, can_keep)
    controls.problem("keep")
    controls.section(lambda: study.kept and study.kept.name, reopen)
