"""`rdsim list`: the bundled models and scenarios."""

import argparse

from rich.table import Table

from rdsim.cli.terminal import Report
from rdsim.scenario.bundled import catalogue


def command(arguments: argparse.Namespace) -> Report:
    """List each name with its description."""
    found = {"models": catalogue("model"), "scenarios": catalogue("scenario")}
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    for kind, entries in found.items():
        table.add_row(kind.capitalize(), style="bold")
        for name, description in entries.items():
            table.add_row(f"  {name}", description)
        table.add_row()
    advice = "Run a scenario with `rdsim run NAME`, or copy any of these to edit with `rdsim new NAME`."
    return Report(found, [table, advice])
