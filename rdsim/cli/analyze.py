"""`rdsim analyze`"""

import argparse
from dataclasses import asdict

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.terminal import Report, attributes


def command(arguments: argparse.Namespace) -> Report:
    analysis = rdsim.analyze(arguments.model, parameters=settings(arguments), threshold=arguments.threshold)
    data = attributes(analysis, "r0 r0_formula growth_rate min_wave_speed decay_rate disease_free endemic")
    data |= attributes(analysis, "sensitivity thresholds parameters transitions notes")
    data["equilibria"] = [
        asdict(found) | {"eigenvalues": [[number.real, number.imag] for number in found.eigenvalues]}
        for found in analysis.equilibria
    ]
    return Report(data, [analysis])
