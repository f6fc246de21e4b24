"""The page's controls, each of which follows the study: so a second tab, or a reload, shows the same."""

import datetime
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from nicegui import ui

from rdsim.app.guard import UPLOAD_LIMIT_MB
from rdsim.app.state import edits
from rdsim.app.state.edits import KeyPath
from rdsim.app.state.study import Study
from rdsim.inputs.toml import read_value
from rdsim.report import Rows

TICK = 0.05  # seconds
FIELD = "dense outlined stack-label hide-bottom-space"


class Controls:
    """Those of one open page."""

    def __init__(self, study: Study) -> None:
        self.study, self.draft = study, study.draft
        self._watches: list[list[Any]] = []
        self._root = ui.element().classes("dialogs")
        ui.timer(TICK, self.refresh)

    def watch(self, element: ui.element, get: Callable[[], Any], show: Callable[[Any], Any]) -> None:
        """Show a value now and whenever it changes, for as long as the element lasts."""
        self._watches.append([element, get, show, value := get()])
        show(value)

    def refresh(self) -> None:
        for watch in list(self._watches):
            element, get, show, last = watch
            if not element.is_deleted and (value := get()) != last:
                watch[-1] = value
                show(value)
        self._watches = [watch for watch in self._watches if not watch[0].is_deleted]

    def section(self, signature: Callable[[], Any], build: Callable[[], Any], classes: str = "stack") -> ui.element:
        """What is built again whenever its signature changes."""

        def rebuild(_: Any) -> None:
            container.clear()
            with container:
                build()

        self.watch(container := ui.element().classes(classes), signature, rebuild)
        return container

    def text(self, get: Callable[[], str], classes: str = "") -> ui.label:
        self.watch(label := ui.label().classes(classes), get, label.set_text)
        return label

    def problem(self, control: str) -> None:
        self.text(lambda: self.draft.problems.get(control, "").removeprefix(f"{control}: "), "problem").props(
            "role=alert"
        )

    def button(self, text: str, action: Callable[[], Any], when: Callable[[], Any] = lambda: True) -> ui.button:
        button = ui.button(text, on_click=action).props("no-caps unelevated")
        self.watch(button, lambda: bool(when()), button.set_enabled)
        return button

    def field(
        self,
        path: KeyPath,
        label: str,
        read: Callable[[str], Any] = read_value,
        default: Any = None,
        extra: str = "",
        may_be_empty: bool = True,
    ) -> ui.element:
        """Text for one key, read as `--set` reads it. Left empty, the key is left out."""

        def shown() -> str:
            keys = {"model": self.draft.model} if path[0] == "model" else self.draft.keys
            return as_text(edits.get(keys, path, default))

        key, agreed, typed = edits.key_of(path), shown(), list[str]()

        def commit() -> None:
            nonlocal agreed
            if box.value != agreed:
                value = None if may_be_empty and not box.value.strip() else read(box.value)
                self.draft.put(path, value)
                agreed, typed[:] = box.value, [shown()]

        def follow(text: str) -> None:
            nonlocal agreed
            if [text] != typed:  # What is being typed stays as it is.
                agreed, typed[:] = text, []
                box.value = text

        with ui.element().classes("control") as control:
            box = ui.input(label, value=agreed, placeholder=as_text(default), on_change=commit)
            box.props(f"{FIELD} debounce=300 spellcheck=false {extra}")
            self.problem(key)
            self.text(lambda: self.draft.remark(key), "notice")
        self.watch(box, shown, follow)
        return control

    def choice(self, path: KeyPath, label: str, options: Mapping[str, str]) -> None:
        """One of some options for a key. "" leaves it out."""

        def chosen() -> str:
            return value if (value := edits.get(self.draft.keys, path, "")) in options else ""

        def commit() -> None:
            if (box.value or "") != chosen():
                self.draft.put(path, box.value or None)

        with ui.element().classes("control"):
            box = ui.select(dict(options), label=label, on_change=commit).props(FIELD)
            self.problem(edits.key_of(path))
        self.watch(box, chosen, lambda value: box.set_value(value if value in options else None))

    def upload(self, control: str, label: str, take: Callable[[dict[str, bytes]], Awaitable[None]]) -> None:
        async def receive(event: Any) -> None:
            files = {file.name: await file.read() for file in event.files}
            box.reset()
            with self.draft.blaming(control):
                await take(files)

        def refuse() -> None:
            box.reset()
            self.draft.problems[control] = f"The limit is {UPLOAD_LIMIT_MB} MB. Cut the file down to your area."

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
        with self._root, ui.dialog(value=True) as dialog, ui.card().classes("question"):
            yield dialog
        dialog.on("hide", dialog.delete)

    async def agrees(self, question: str, verb: str) -> bool:
        with self.dialog() as dialog:
            ui.label(question)
            with ui.element().classes("row-of end"):
                ui.button("Cancel", on_click=lambda: dialog.submit(False)).props("flat no-caps autofocus")
                ui.button(verb, on_click=lambda: dialog.submit(True)).props("no-caps unelevated")
        return bool(await dialog)


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(as_text, value))
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def heading(text: str) -> None:
    ui.label(text).classes("heading").props("role=heading aria-level=2")


def hint(text: str) -> None:
    ui.label(text).classes("hint")


def report(parts: Iterable[str | Rows], classes: str = "") -> None:
    for part in parts:
        if isinstance(part, str):
            ui.label(re.sub("`([^`]*)`", r"“\1”", part)).classes(classes)
            continue
        with ui.element().classes("table").props("tabindex=0"), ui.element("table"):
            for tag, row in [("th", part.header), *(("td", row) for row in part.rows)]:
                with ui.element("tr"):
                    for cell in row:
                        with ui.element(tag):
                            ui.label(cell)
