"""How soon the app answers a change, as seen in Chromium."""

import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time

from playwright.sync_api import Page, sync_playwright

_ROUNDS = 9
_QUIET = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def responding() -> dict[str, list[float]]:
    """Seconds from typing a new vaccination rate for West Kalimantan, and pressing Run, to what follows."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "rdsim", "app", folder, "--no-browser", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout
                page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET).new_page()
                page.goto(json.loads(server.stdout.readline())["url"])
                page.get_by_role("tab", name="Disease").click()
                _, *rounds = [_round(page, 0.01 + n / 2000) for n in range(1 + _ROUNDS)]
            finally:
                server.send_signal(signal.SIGINT)
    return {name: [each[name] for each in rounds] for name in rounds[0]}


def _round(page: Page, rate: float) -> dict[str, float]:
    def seen(selector: str, condition: str) -> float:
        page.wait_for_function(
            f"(text => {condition})(document.querySelector('{selector}')?.innerText ?? '')", timeout=0
        )
        return time.perf_counter() - start

    start = time.perf_counter()
    page.get_by_label("rho", exact=True).fill(f"{rate:.4f}")
    page.get_by_role("button", name="Run", exact=True).click()
    found = {"The first new frames": seen(".caption", "/^month [1-9][0-9]{1,2}( |$)/.test(text)")}
    found["The whole run, with its summary"] = seen(".status", "!text")
    seen(".caption", "text.startsWith('month 9,000')")
    before, start = page.inner_text(".r0"), time.perf_counter()
    page.get_by_label("rho", exact=True).fill(f"{rate + 0.0002:.4f}")
    page.keyboard.press("Tab")
    return found | {"R0 and the wave speed, without a run": seen(".r0", f"text != '{before}'")}
