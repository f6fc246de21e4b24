"""`rdsim check`: how a scenario is read, and what a run would need."""

import argparse

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.terminal import Report, attributes, figure_saver


def command(arguments: argparse.Namespace) -> Report:
    """Check a scenario, and draw what was read if asked."""
    save = figure_saver(arguments.plot)
    found = rdsim.check(arguments.scenario, parameters=settings(arguments), stochastic=arguments.stochastic)
    return Report(attributes(found, "tables fields notices cells frames memory"), [found, *save(found)])
