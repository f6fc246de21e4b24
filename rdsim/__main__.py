"""The `rdsim` command as a process of its own, which may take liberties that a library may not."""

import gc
import sys

from rdsim.cli import main


def start() -> None:
    """Run the command, and exit with its status."""
    # Most of a small run is spent importing, and a fifth of that on looking for garbage that is not there.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    start()
