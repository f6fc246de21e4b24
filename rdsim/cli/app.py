"""`rdsim app`: the page on which plans are set up, run and compared."""

import argparse
import threading
import webbrowser
from pathlib import Path

from rdsim.app import serve
from rdsim.cli.terminal import Report


def command(arguments: argparse.Namespace) -> None:
    """Serve the app until it is interrupted. Its address is reported as soon as it is listening."""

    def announce(url: str, folder: Path) -> None:
        text = [f"The page is at {url}", f"Your work is saved in {folder}. Press Ctrl-C to stop."]
        Report({"url": url}, text).tell(arguments.json)
        if not arguments.no_browser:  # A browser in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    serve(Path(arguments.folder).expanduser(), arguments.port, announce)
