"""`rdsim speed`: the speed of the front in a stored run."""

import argparse

import rdsim
from rdsim.cli.terminal import Report, attributes, figure_saver
from rdsim.fronts.local_speed import prevailing


def command(arguments: argparse.Namespace) -> Report:
    """Measure the front, and draw it if asked."""
    save = figure_saver(arguments.plot)
    front = rdsim.front_speed(arguments.result, compartment=arguments.compartment, level=arguments.level)
    data = attributes(front, "measured_speed uncertainty raw_speed analytic_speed compartment level notes")
    data |= {"median_local_speed": None, "prevailing_direction": None}
    if front.local_speed is not None and front.direction is not None and front.local_speed.count():
        data["median_local_speed"] = float(front.local_speed.median())
        data["prevailing_direction"] = prevailing(front.direction)
    return Report(data, [front, *save(front)])
