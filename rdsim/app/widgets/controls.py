"""The page's controls, each of which follows the study: so a second tab, or a reload, shows the same."""

import datetime
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from nicegui import ui

from rdsim.app.guard import UPLOAD_LIMIT_MB
from rdsim.app.state import edits
from rdsim.app.state.edits import KeyPath
from rdsim.app.state.problem import Problem
from rdsim.app.state.study import Study
from rdsim.inputs.toml import read_value
from rdsim.report import Rows

TICK = 0.05  # seconds
FIELD = "dense outlined stack-label hide-bottom-space"


@dataclass
class _Watch:
    """A value that an element follows."""

    element: ui.element
    get: Callable[[], Any]
    show: Callable[[Any], Any]
    shown: Any


class Controls:
    """Builds the controls of one open page, and brings them up to date with the study at every tick."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.draft = study.draft
        self.changes = 0  # how many times a watched value has changed
        self.is_playing = False  # whether a film has frames left to play
        self._uploads_in_hand = 0
        self._watches: list[_Watch] = []
        self._dialogs = ui.element().classes("dialogs")
        ui.timer(TICK, self.refresh)

    @property
    def is_busy(self) -> bool:
        """Whether the page is going to change without the user's doing anything."""
        return self.study.is_busy or self.is_playing or self._uploads_in_hand > 0

    def watch(self, element: ui.element, get: Callable[[], Any], show: Callable[[Any], Any]) -> None:
        """Show a value now and whenever it changes, for as long as the element lasts."""
        value = get()
        self._watches.append(_Watch(element, get, show, value))
        show(value)

    def refresh(self) -> None:
        """Show each watched value that has changed."""
        for watch in list(self._watches):
            if watch.element.is_deleted:
                continue
            value = watch.get()
            if value != watch.shown:
                self.changes += 1
                watch.shown = value
                watch.show(value)
        self._watches = [watch for watch in self._watches if not watch.element.is_deleted]

    def section(self, signature: Callable[[], Any], build: Callable[[], Any], classes: str = "stack") -> ui.element:
        """A container whose contents are built again whenever its signature changes."""
        container = ui.element().classes(classes)

        def rebuild(_: Any) -> None:
            container.clear()
            with container:
                build()

        self.watch(container, signature, rebuild)
        return container

    def text(self, get: Callable[[], str], classes: str = "") -> ui.label:
        """A label that follows `get`."""
        label = ui.label().classes(classes)
        self.watch(label, get, label.set_text)
        return label

    def problem(self, control: str) -> None:
        """Make the place where a control's problem is shown, while it has one."""

        def message() -> str:
            problem = self.draft.problems.get(control)
            return problem.beside(control) if problem else ""

        self.text(message, "problem").props("role=alert")

    def button(self, text: str, action: Callable[[], Any], when: Callable[[], Any] = lambda: True) -> ui.button:
        """A button that is enabled while `when` gives something true."""
        button = ui.button(text, on_click=action).props("no-caps unelevated")
        self.watch(button, lambda: bool(when()), button.set_enabled)
        return button

    def field(
        self,
        path: KeyPath,
        label: str,
        *,
        read: Callable[[str], Any] = read_value,
        default: Any = None,
        grows: bool = False,
        may_be_empty: bool = True,
    ) -> ui.element:
        """A text box for one key, which by default is read as `--set` reads it. Left empty, the key is left out.

        One that `grows` takes more lines for a long text.
        """

        def stored() -> str:
            keys = {"model": self.draft.model} if path[0] == "model" else self.draft.keys
            return as_text(edits.get(keys, path, default))

        in_box = stored()  # the box's text, as far as the draft knows
        own_change: str | None = None  # what the draft made of the text that was last typed here

        def commit() -> None:
            nonlocal in_box, own_change
            if box.value != in_box:
                is_left_out = may_be_empty and not box.value.strip()
                self.draft.put(path, None if is_left_out else read(box.value))
                in_box = box.value
                own_change = stored()

        def follow(text: str) -> None:
            nonlocal in_box, own_change
            if text != own_change:  # What is being typed stays as it is.
                in_box = text
                own_change = None
                box.value = text

        key = edits.key_of(path)
        with ui.element().classes("control") as control:
            box = ui.input(label, value=in_box, placeholder=as_text(default), on_change=commit)
            box.props(f"{FIELD} debounce=300 spellcheck=false")
            if grows:
                box.props("autogrow")
            self.problem(key)
            self.text(lambda: self.draft.remark(key), "notice")
        self.watch(box, stored, follow)
        return control

    def choice(self, path: KeyPath, label: str, options: Mapping[str, str]) -> None:
        """Make a list of options for one key. The option "" leaves the key out."""

        def chosen() -> str:
            value = edits.get(self.draft.keys, path, "")
            return value if value in options else ""

        def commit() -> None:
            if (box.value or "") != chosen():
                self.draft.put(path, box.value or None)

        with ui.element().classes("control"):
            box = ui.select(dict(options), label=label, on_change=commit).props(FIELD)
            self.problem(edits.key_of(path))
        self.watch(box, chosen, lambda value: box.set_value(value if value in options else None))

    def upload(self, control: str, label: str, take: Callable[[dict[str, bytes]], Awaitable[None]]) -> None:
        """Make a place to drop or choose files. `take` gets those that came together, by their names."""

        async def receive(event: Any) -> None:
            self._uploads_in_hand += 1
            try:
                files = {file.name: await file.read() for file in event.files}
            finally:
                self._uploads_in_hand -= 1
            box.reset()
            with self.draft.blaming(control):
                await take(files)

        def refuse() -> None:
            box.reset()
            advice = f"The limit is {UPLOAD_LIMIT_MB} MB. Cut the file down to your area."
            self.draft.problems[control] = Problem(advice)

        limit = UPLOAD_LIMIT_MB * 2**20
        box = ui.upload(
            multiple=True, max_total_size=limit, auto_upload=True, on_multi_upload=receive, on_rejected=refuse
        )
        box.props(f'flat bordered batch no-thumbnails data-control="{control}"').classes("drop")
        with box.add_slot("header"):
            ui.element("q-uploader-add-trigger")
            button = ui.button(label, icon="upload_file").props("flat no-caps")
            button.on("click", js_handler=f"() => runMethod({box.id}, 'pickFiles', [])")
        self.problem(control)

    @contextmanager
    def dialog(self) -> Iterator[ui.dialog]:
        """Open a dialog with what is built within. It is deleted once it is closed."""
        with self._dialogs, ui.dialog(value=True) as dialog, ui.card().classes("question"):
            yield dialog
        dialog.on("hide", dialog.delete)

    async def agrees(self, question: str, verb: str) -> bool:
        """Ask a question in a dialog, and return whether the user pressed `verb` and not Cancel."""
        with self.dialog() as dialog:
            ui.label(question)
            with ui.element().classes("row-of end"):
                ui.button("Cancel", on_click=lambda: dialog.submit(result=False)).props("flat no-caps autofocus")
                ui.button(verb, on_click=lambda: dialog.submit(result=True)).props("no-caps unelevated")
        return bool(await dialog)


def as_text(value: Any) -> str:
    """A key's value as a user would type it."""
    if value is None:
        return ""
    if isinstance(value, list):
        return ", ".join(map(as_text, value))
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value)


def heading(text: str) -> None:
    """Make a heading within a step."""
    ui.label(text).classes("heading").props("role=heading aria-level=2")


def hint(text: str) -> None:
    """Make a line of small print."""
    ui.label(text).classes("hint")


def report(parts: Iterable[str | Rows], classes: str = "") -> None:
    """Show the library's sentences and tables, with quotation marks for its backticks."""
    for part in parts:
        if isinstance(part, str):
            ui.label(re.sub("`([^`]*)`", r"“\1”", part)).classes(classes)
            continue
        with ui.element().classes("table").props("tabindex=0"), ui.element("table"):
            _table_row("th", part.header)
            for row in part.rows:
                _table_row("td", row)


def _table_row(tag: str, cells: Iterable[str]) -> None:
    with ui.element("tr"):
        for cell in cells:
            with ui.element(tag):
                ui.label(cell)
