"""`rdsim app`: a local page on which a scenario is built, run and compared. It holds no science and no schema."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rdsim.app.guard import LOOPBACK
from rdsim.app.workspace import occupied
from rdsim.errors import InputError


def serve(folder: Path, port: int, announce: Callable[[str, Path], None]) -> None:
    """Serve the page until Ctrl-C. Once it is listening, `announce` gets its address and the folder of its work."""
    with _listening(port) as listener, occupied(folder) as workspace, suppress(KeyboardInterrupt):
        from rdsim.app.server import run_server  # Only now do libraries know where to keep their files.

        run_server(workspace, listener, lambda url: announce(url, workspace.own))


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "the highest is 65535"
        raise InputError(f"cannot listen on {port} ({reason}). Leave it out, for any free port.", "--port") from None
