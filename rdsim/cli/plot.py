"""`rdsim plot`: a result on one page."""

import argparse

import rdsim
from rdsim.cli.terminal import Report


def command(arguments: argparse.Namespace) -> Report:
    """Draw the figure, and say where it is."""
    rdsim.plot(arguments.result, arguments.output, compartment=arguments.compartment)
    return Report({"output": arguments.output}, [f"Figure: {arguments.output}"])
