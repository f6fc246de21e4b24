"""`rdsim validate`: a simulated front's speed against the analytic minimum."""

import argparse

import rdsim
from rdsim.cli.arguments import periods, settings
from rdsim.cli.terminal import Report, attributes, figure_saver, progress_bar


def command(arguments: argparse.Namespace) -> Report:
    """Validate a model's wave speed, and draw the findings if asked."""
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
    data |= attributes(found, "axis_speed diagonal_speed printed_speed notes")
    return Report(data, [found, *save(found)])
