"""`rdsim animate`: a movie or a web page of a result."""

import argparse

import rdsim
from rdsim.cli.terminal import Report, progress_bar


def command(arguments: argparse.Namespace) -> Report:
    """Make the movie or the page, and say where it is."""
    with progress_bar("Making the movie") as progress:
        path = rdsim.animate(arguments.result, arguments.output, compartment=arguments.compartment, progress=progress)
    kind = "Page" if path.suffix.lower() == ".html" else "Movie"
    return Report({"output": str(path)}, [f"{kind}: {path}"])
