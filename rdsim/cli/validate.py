"""`rdsim validate`"""

import argparse

import rdsim
from rdsim.cli.arguments import periods, settings
from rdsim.cli.terminal import Report, attributes, figure_saver, progress_bar


def command(arguments: argparse.Namespace) -> Report:
    save = figure_saver(arguments.plot)
    with progress_bar("Simulating") as progress:
        found = rdsim.validate(
            arguments.model,
            parameters=settings(arguments),
            dim=arguments.dim,
            period=periods(arguments),
            progress=progress,
        )
    data = attributes(found, "verdict measured_speed uncertainty analytic_speed relative_error")
    return Report(data | attributes(found, "axis_speed diagonal_speed printed_speed notes"), [found, *save(found)])
