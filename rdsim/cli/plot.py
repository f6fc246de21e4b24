"""`rdsim plot`"""

import argparse

import rdsim
from rdsim.cli.terminal import Report


def command(arguments: argparse.Namespace) -> Report:
    rdsim.plot(arguments.result, arguments.output, compartment=arguments.compartment)
    return Report({"output": arguments.output}, [f"Figure: {arguments.output}"])
