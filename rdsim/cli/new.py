"""`rdsim new`"""

import argparse
import shlex
from pathlib import Path

from rdsim.cli.terminal import Report
from rdsim.inputs.bundled import bundled
from rdsim.scenario.library import copy_bundled


def command(arguments: argparse.Namespace) -> Report:
    files = [str(path) for path in copy_bundled(arguments.name, Path(arguments.folder).expanduser())]
    if arguments.name in bundled("scenario"):
        advice = f"Edit it, and then: rdsim run {shlex.quote(files[0])}"
    else:
        advice = f'Edit it, and then name it in a scenario: model = "{arguments.name}.toml"'
    return Report({"output": files[0], "files": files}, [*(f"Wrote {file}" for file in files), advice])
