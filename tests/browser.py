"""Real Chromium, a real `rdsim app` for it to open, and waits that fail as soon as their failure is certain.

No wait gives up because time has passed, short of a hang. It gives up when the page has raised an error, when the app
has died or complained, or when nothing more is going to happen and the thing awaited has not come.
"""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from playwright import sync_api

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
PATIENCE = 300  # seconds; only a hang may fail a test, and never a busy machine
needs_chromium = pytest.mark.skipif(CHROMIUM is None and not os.environ.get("CI"), reason="Chromium is not installed")

# Playwright makes an assertion's first check to the end, however short its timeout. So this only paces the attempts.
_ATTEMPT = 200  # ms
# Chromium would call its makers of its own accord.
_QUIET = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@dataclass
class App:
    """An `rdsim app` that is listening."""

    url: str
    process: subprocess.Popen
    log: Path  # its standard error

    def check(self):
        """Fail if it has died, or has written to standard error."""
        complaint = self.log.read_text()
        if self.process.poll() is not None:
            pytest.fail(f"The app has stopped, with the status {self.process.returncode}.\n{complaint}")
        if complaint:
            pytest.fail(f"The app has complained.\n{complaint}")


@contextmanager
def running_app(folder):
    """Yield an App. It must then stop at Ctrl-C, having printed nothing but its address."""
    command = [sys.executable, "-m", "rdsim", "app", folder, "--no-browser", "--json"]
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "stderr")
        with (
            log.open("w") as stderr,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True) as process,
        ):
            try:
                yield App(json.loads(process.stdout.readline())["url"], process, log)
            finally:
                process.send_signal(signal.SIGINT)
                printed, _ = process.communicate(timeout=PATIENCE)
                complaint = log.read_text()
                print(printed, complaint)
    assert (process.returncode, printed, complaint) == (0, "", "")


class _Watcher:
    """Knows whether a page can still come to what a test is waiting for."""

    def __init__(self, page, app):
        self._page = page
        self._app = app
        self._questions = itertools.count()
        self._question = None  # the number of the one that the app has yet to answer
        self._activity = None  # the browser's, when that was asked
        self.errors = []
        page.add_init_script(path=Path(__file__).with_name("browser.js"))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("crash", lambda _: self.errors.append("The page crashed."))
        page.on("dialog", self._on_dialog)
        page.on("console", self._on_console)

    def wait(self, attempt):
        """Call `attempt` until it raises no AssertionError."""
        deadline = time.monotonic() + PATIENCE
        self._question = None
        is_last = False
        while True:
            try:
                return attempt()
            except AssertionError as failure:
                if is_last:
                    shown = self._page.locator(".problem:visible").all_inner_texts()
                    failure.add_note(f"The page is idle, so waiting would not help. It shows the problems {shown}.")
                    raise
                if time.monotonic() > deadline:
                    failure.add_note(f"The page has been busy for {PATIENCE} s.")
                    raise
                if self._app:
                    self._app.check()
                if self.errors:
                    pytest.fail(f"The page has raised errors: {self.errors}")
            is_last = self._is_idle()

    def _is_idle(self):
        """Whether the browser has done nothing since the app was asked, and the app has answered that it is idle."""
        activity = self._page.evaluate("activity.settled()")
        if activity is None:
            self._question = None
            return False
        if self._app is None:  # An exported page unpacks its data unseen, and only then enables this button.
            return self._page.evaluate("!document.getElementById('play').disabled")
        if self._question is not None and activity == self._activity:
            answer = self._page.evaluate("window.idleAnswer")
            if not answer or answer["question"] != self._question:
                return False
            if answer["isIdle"] and self._page.evaluate("activity.settled()") == activity:
                return True
        if self._page.evaluate("Boolean(window.did_handshake)"):  # NiceGUI has connected.
            self._question = next(self._questions)
            self._activity = activity
            self._page.evaluate("question => emitEvent('is_idle', question)", self._question)
        return False

    def _on_dialog(self, dialog):
        self.errors.append(f"A dialog says: {dialog.message}")
        dialog.dismiss()

    def _on_console(self, message):
        if message.type == "error" or self._app is None:  # An exported page has nothing at all to log.
            self.errors.append(message.text)


_watchers = {}


@contextmanager
def chromium_page(app=None, **options):
    """Yield a blank page, for an App or else for an exported file. It must raise no error."""
    if CHROMIUM is None:
        pytest.fail("Chromium is not installed, and in CI the browser tests may not be skipped.")
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET).new_page(**options)
        page.set_default_timeout(1000 * PATIENCE)
        watcher = _watchers[page] = _Watcher(page, app)
        try:
            yield page
        finally:
            del _watchers[page]
    assert watcher.errors == []


class expect:
    """Playwright's assertions on a locator, which here wait for just as long as they may yet come true."""

    def __init__(self, locator):
        self._locator = locator

    def __getattr__(self, name):
        assertion = getattr(sync_api.expect(self._locator), name)
        watcher = _watchers[self._locator.page]
        return lambda *arguments: watcher.wait(lambda: assertion(*arguments, timeout=_ATTEMPT))


def ready(locator):
    """The locator, once its element can be acted on. Playwright's own wait for that would only time out."""
    expect(locator).to_be_visible()
    expect(locator).to_be_enabled()
    return locator


@contextmanager
def downloading(page):
    """Playwright's `expect_download`, but it fails once the page is idle and has begun none."""

    def has_begun():
        page.wait_for_timeout(_ATTEMPT)
        assert page.evaluate("activity.downloads") > before, "No download has begun."

    before = page.evaluate("activity.downloads")
    with page.expect_download() as started:
        yield started
        _watchers[page].wait(has_begun)
