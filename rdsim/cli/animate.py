"""`rdsim animate`"""

import argparse

import rdsim
from rdsim.cli.terminal import Report, progress_bar


def command(arguments: argparse.Namespace) -> Report:
    with progress_bar("Making the movie") as progress:
        path = rdsim.animate(arguments.result, arguments.output, compartment=arguments.compartment, progress=progress)
    return Report({"output": str(path)}, [f"{'Page' if path.suffix.lower() == '.html' else 'Movie'}: {path}"])
