"""`rdsim export`: a result for a GIS or a spreadsheet."""

import argparse

import rdsim
from rdsim.cli.terminal import Report


def command(arguments: argparse.Namespace) -> Report:
    """Write the file, and say where it is."""
    path = rdsim.export(arguments.result, arguments.output, variable=arguments.variable, time=arguments.time)
    return Report({"output": str(path)}, [f"Wrote {path}"])
