"""`rdsim new`: a copy of a bundled model or scenario to edit."""

import argparse
import platform
import re
import shlex
from pathlib import Path

from rdsim.cli.terminal import Report
from rdsim.inputs.bundled import bundled
from rdsim.scenario.bundled import copy_bundled


def command(arguments: argparse.Namespace) -> Report:
    """Copy the files, and say what to do next."""
    files = [str(path) for path in copy_bundled(arguments.name, Path(arguments.folder).expanduser())]
    if arguments.name in bundled("scenario"):
        advice = f"Edit it, and then: rdsim run {_quoted(files[0])}"
    else:
        advice = f'Edit it, and then name it in a scenario: model = "{arguments.name}.toml"'
    return Report({"output": files[0], "files": files}, [*(f"Wrote {file}" for file in files), advice])


def _quoted(path: str) -> str:
    """A path quoted for this system's shell. Double quotes are what both cmd and PowerShell understand."""
    if platform.system() != "Windows":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'
