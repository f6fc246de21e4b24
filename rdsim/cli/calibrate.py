"""`rdsim calibrate`: the speed of real cases, and the diffusion coefficient that gives it."""

import argparse

import rdsim
from rdsim.cli.arguments import pairs, settings
from rdsim.cli.terminal import Report, attributes


def command(arguments: argparse.Namespace) -> Report:
    """Calibrate a model to a table of cases."""
    options = attributes(arguments, "lon lat x y time length_unit time_unit date_order records")
    options |= attributes(arguments, "sheet header decimal crs places layer")
    options["join"] = pairs(arguments.join, "--join", "name=Ward")
    found = rdsim.calibrate(arguments.model, arguments.cases, parameters=settings(arguments), **options)
    keys = "observed_speed interval km_per_year diffusion diffusion_interval records_used explained notes"
    return Report(attributes(found, keys), [found])
