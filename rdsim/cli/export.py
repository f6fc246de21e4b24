"""`rdsim export`"""

import argparse

import rdsim
from rdsim.cli.terminal import Report


def command(arguments: argparse.Namespace) -> Report:
    path = rdsim.export(arguments.result, arguments.output, variable=arguments.variable, time=arguments.time)
    return Report({"output": str(path)}, [f"Wrote {path}"])
