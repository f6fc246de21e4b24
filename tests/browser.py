"""Real Chromium, and a real `rdsim app` for it to open."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
PATIENCE = 300_000  # ms; only a hang may fail a test, and never a busy machine
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

# Chromium would call its makers of its own accord.
_QUIET = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextmanager
def chromium_page(**options):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET).new_page(**options)
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        yield page


@contextmanager
def running_app(folder):
    """Yields its address. It must then stop at Ctrl-C, having printed nothing else."""
    command = [sys.executable, "-m", "rdsim", "app", folder, "--no-browser", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            yield json.loads(line)["url"]
        finally:
            process.send_signal(signal.SIGINT)
            printed = process.communicate(timeout=PATIENCE / 1000)
            print(*printed)
    assert (process.returncode, *printed) == (0, "", "")
