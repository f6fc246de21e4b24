"""`rdsim check`"""

import argparse

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.terminal import Report, attributes, figure_saver


def command(arguments: argparse.Namespace) -> Report:
    save = figure_saver(arguments.plot)
    found = rdsim.check(arguments.scenario, parameters=settings(arguments), stochastic=arguments.stochastic)
    return Report(attributes(found, "tables fields notices cells frames memory"), [found, *save(found)])
