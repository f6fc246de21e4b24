"""`rdsim analyze`: what a model's equations say without a run."""

import argparse
from dataclasses import asdict

import rdsim
from rdsim.cli.arguments import periods, settings
from rdsim.cli.terminal import Report, attributes, figure_saver


def command(arguments: argparse.Namespace) -> Report:
    """Analyze a model or a scenario, and draw the findings if asked."""
    save = figure_saver(arguments.plot)
    analysis = rdsim.analyze(
        arguments.model, parameters=settings(arguments), threshold=arguments.threshold, period=periods(arguments)
    )
    data = attributes(analysis, "r0 r0_formula growth_rate min_wave_speed decay_rate disease_free endemic")
    data |= attributes(analysis, "directional_speeds turing sensitivity thresholds parameters transitions notes")
    data["equilibria"] = [
        asdict(found) | {"eigenvalues": [[number.real, number.imag] for number in found.eigenvalues]}
        for found in analysis.equilibria
    ]
    return Report(data, [analysis, *save(analysis)])
