"""`rdsim zones`: the arrival time and the totals of each zone."""

import argparse

from rich.console import RenderableType

from rdsim.cli.terminal import Report
from rdsim.errors import blame
from rdsim.inputs.outputs import check_output, replacing
from rdsim.report import rich_table
from rdsim.results.export.tables import write_csv
from rdsim.results.reader import opened
from rdsim.results.zone_table import zone_notes, zone_records, zone_rows


def command(arguments: argparse.Namespace) -> Report:
    """List the zones of a result, and write them as CSV if asked."""
    with opened(arguments.result, "ensemble") as result, blame(file=arguments.result):
        records = zone_records(result)
        text: list[RenderableType] = [rich_table(zone_rows(result)), *zone_notes(result)]
    if arguments.output:
        with replacing(check_output(arguments.output, (".csv",))) as draft:
            write_csv({name: [record[name] for record in records] for name in records[0]}, draft)
        text.append(f"\nTable: {arguments.output}")
    return Report({"zones": records, "output": arguments.output}, text)
