"""`rdsim zones`"""

import argparse

from rdsim.cli.terminal import Report
from rdsim.errors import blame
from rdsim.inputs.outputs import check_output, replacing
from rdsim.report import rich_table
from rdsim.results.export.tables import write_csv
from rdsim.results.reader import opened
from rdsim.results.zone_table import zone_notes, zone_records, zone_rows


def command(arguments: argparse.Namespace) -> Report:
    with opened(arguments.result, "ensemble") as result, blame(file=arguments.result):
        records, table, notes = zone_records(result), rich_table(zone_rows(result)), zone_notes(result)
    if arguments.output:
        with replacing(check_output(arguments.output, (".csv",))) as draft:
            write_csv({name: [record[name] for record in records] for name in records[0]}, draft)
    written = [f"\nTable: {arguments.output}"] if arguments.output else []
    return Report({"zones": records, "output": arguments.output}, [table, *notes, *written])
