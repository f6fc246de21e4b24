"""The browser tests' waits end when their failure is certain, and no sooner."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from browser import chromium_page, downloading, expect, needs_chromium, ready, running_app
from support import ROOT, write

# It computes for far longer than one attempt lasts, and shows its text only after that.
SLOW_PAGE = """<button id="play"></button><script>setTimeout(() => {
  for (const end = Date.now() + 1000; Date.now() < end; );
  setTimeout(() => document.body.append("Late"), 700);
}, 300)</script>"""


def open_file(page, html):
    page.goto(write("page.html", html).absolute().as_uri())


@needs_chromium
def test_a_wait_lasts_while_the_page_has_work_in_hand_and_no_longer():
    with chromium_page() as page:
        open_file(page, SLOW_PAGE)
        expect(page.get_by_text("Late")).to_be_visible()
        with pytest.raises(AssertionError, match="The page is idle"):
            expect(page.get_by_text("Never")).to_be_visible()


@needs_chromium
def test_a_wait_ends_at_an_error_in_the_page():
    with pytest.raises(pytest.fail.Exception, match="missing is not defined"), chromium_page() as page:
        open_file(page, '<button id="play" disabled></button><script>missing()</script>')
        expect(page.locator("#play")).to_be_enabled()


@needs_chromium
@pytest.mark.slow
def test_a_wait_ends_when_the_app_is_idle_or_dead():
    with pytest.raises(pytest.fail.Exception, match="The app has stopped"):
        with running_app("study") as app, chromium_page(app) as page:
            page.goto(app.url)
            with pytest.raises(AssertionError, match="The page is idle"):
                ready(page.get_by_role("button", name="No such button"))
            assert page.inner_text(".figure.r0") != "–"  # It was not idle until theory had answered.
            with pytest.raises(AssertionError, match=r"(?s)No download.*The page is idle"), downloading(page):
                pass
            app.process.kill()
            expect(page.get_by_text("Never")).to_be_visible()


@pytest.mark.slow
@pytest.mark.parametrize(("ci", "outcome"), [("", "1 skipped"), ("1", "may not be skipped")])
def test_without_chromium_a_browser_test_fails_only_in_ci(ci, outcome):
    test = f"{__file__}::test_a_wait_lasts_while_the_page_has_work_in_hand_and_no_longer"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--basetemp", Path.cwd() / "inner", test]
    environment = os.environ | {"PATH": "", "CI": ci, "PYTEST_ADDOPTS": ""}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert outcome in done.stdout
    assert done.returncode == (1 if ci else 0)
