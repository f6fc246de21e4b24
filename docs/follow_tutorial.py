"""Does what tutorial.md tells its reader to do, for the page's pictures and for its tests."""

import contextlib
import io
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from rdsim.cli import main

PAGE = Path(__file__).parent / "tutorial.md"
SCENARIO = "rabies.toml"
INSTALL = "pip install --prefer-binary ."


class Excerpt(NamedTuple):
    """Output as the page quotes it, and all that the command before it printed."""

    quoted: str
    printed: str


class Study(NamedTuple):
    """What the reader has at the end: a folder of files, and the output of each command."""

    folder: Path
    printed: dict[str, str]
    excerpts: list[Excerpt]


def follow_tutorial(folder: Path) -> Study:
    """Follow the page's code blocks in order, starting in an empty folder.

    A `toml` block is added to the scenario, an `sh` block is run, and a `text` block quotes the last command's output.
    """
    printed: dict[str, str] = {}
    excerpts = []
    output = ""
    for language, block in re.findall(r"```(\w*)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if language == "toml":
            with (folder / SCENARIO).open("a", encoding="utf-8") as scenario:
                print(block, file=scenario)
        elif language == "text":
            excerpts.append(Excerpt(block, output))
        else:
            for line in block.splitlines():
                if line.startswith("cd "):
                    folder /= line.removeprefix("cd ")
                elif line != INSTALL:
                    output = _run(line, folder)
                    printed[line] = output
    return Study(folder, printed, excerpts)


def _run(line: str, folder: Path) -> str:
    """Run an rdsim command, and return what it printed."""
    program, *arguments = shlex.split(line)
    if program != "rdsim":
        raise ValueError(f"The tutorial has a line that cannot be followed: {line}")
    output = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        status = main(arguments)
    if status != 0:
        raise RuntimeError(f"{line}\n{output.getvalue()}")
    return output.getvalue()
