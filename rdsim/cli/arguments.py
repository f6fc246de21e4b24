"""The commands and their arguments. Each command is carried out by the module of its name."""

import argparse
from typing import Any

import rdsim
from rdsim.errors import InputError
from rdsim.inputs.toml import read_value

_START = "To see it work:  rdsim app,  or  rdsim run west-kalimantan --movie map.mp4"


class _Version(argparse.Action):
    """The action of --version, which looks the version up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"rdsim {rdsim.__version__}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line, with a subparser for each command."""
    # Abbreviated flags would break whenever a new flag began the same way.
    parser = argparse.ArgumentParser(
        "rdsim", description="Simulate how a disease spreads over a map.", epilog=_START, allow_abbrev=False
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        child = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        child.add_argument("--json", action="store_true", help="print one JSON object instead of text")
        return child

    app = command("app", "open a page in the browser on which to set up, run and compare plans")
    app.add_argument("folder", metavar="DIR", nargs="?", default=".", help="where your work is kept (default: here)")
    app.add_argument(
        "--port", metavar="P", type=int, default=0, help="to listen on, on this machine only (default: any)"
    )
    app.add_argument("--no-browser", action="store_true", help="only print the address")

    check = command("check", "show how a scenario's tables and fields are read, and what a run would need")
    check.add_argument("scenario", metavar="SCENARIO", help="a .toml file or a bundled name")
    check.add_argument("--stochastic", action="store_true", help="check it for a run in whole individuals")
    _add_plot(check)
    _add_settings(check)

    run = command("run", "simulate a scenario and store the result")
    run.add_argument("scenario", metavar="SCENARIO", help="a .toml file or a bundled name")
    run.add_argument("-o", "--output", metavar="FILE", help="the result file (default: the scenario's name + .nc)")
    run.add_argument("--movie", metavar="FILE", help="also make a movie: .mp4, .gif or .html")
    run.add_argument("--overwrite", action="store_true", help="replace the result and the movie if they exist")
    run.add_argument("--resume", action="store_true", help="go on with a run that stopped, or to a later time.end")
    run.add_argument("--stochastic", action="store_true", help="follow whole individuals and random events")
    run.add_argument(
        "--seed", metavar="S", type=int, help="of that chance, and of random() (default: the scenario's, or 0)"
    )
    _add_settings(run)

    ensemble = command("ensemble", "make many stochastic runs, for the chance of elimination and the risk")
    ensemble.add_argument("scenario", metavar="SCENARIO", help="a .toml file or a bundled name")
    ensemble.add_argument("--runs", metavar="N", type=int, required=True, help="how many; 1000 give a chance to ±3%%")
    ensemble.add_argument("--seed", metavar="S", type=int, help="(default: the scenario's, or 0)")
    ensemble.add_argument("-o", "--output", metavar="FILE", help="the result (default: the name + -ensemble.nc)")
    ensemble.add_argument("--overwrite", action="store_true", help="replace the result if it exists")
    ensemble.add_argument("--resume", action="store_true", help="add runs to a finished ensemble")
    _add_cluster(ensemble)
    _add_settings(ensemble)

    sweep = command("sweep", "run a scenario for many values, on this machine or a Dask cluster")
    sweep.add_argument("scenario", metavar="SCENARIO", help="a .toml file or a bundled name")
    sweep.add_argument(
        "--vary",
        metavar="NAME=VALUES",
        action="append",
        default=[],
        help="a,b,c or LOW:HIGH:COUNT, or LOW:HIGH to sample; a range may end in :log; can be repeated",
    )
    sweep.add_argument("--samples", metavar="N", type=int, help="the size of the Latin hypercube over each LOW:HIGH")
    sweep.add_argument("--runs", metavar="N", type=int, help="make each member an ensemble of N stochastic runs")
    sweep.add_argument("--seed", metavar="S", type=int, default=0, help="of the hypercube and the runs (default: 0)")
    sweep.add_argument("-o", "--output", metavar="FILE", help="the result (default: the scenario's name + -sweep.nc)")
    sweep.add_argument("--fields", action="store_true", help="keep every member's frames")
    sweep.add_argument("--overwrite", action="store_true", help="replace the result if it exists")
    sweep.add_argument("--resume", action="store_true", help="add to a finished sweep, and try failed members again")
    _add_cluster(sweep)
    _add_settings(sweep)

    for name, summary, formats in (
        ("animate", "make a movie of a result", ".mp4, .gif or an interactive .html"),
        ("plot", "draw a run, an ensemble or a sweep on one page", ".png, .pdf or .svg"),
    ):
        picture = command(name, summary)
        picture.add_argument("result", metavar="RESULT", help="a result file")
        picture.add_argument("-o", "--output", metavar="FILE", required=True, help=f"the file to write: {formats}")
        picture.add_argument("--compartment", metavar="C", help="the compartment to show (default: the spreading one)")

    analyze = command("analyze", "find equilibria, R0, its sensitivity, the minimum wave speed and Turing patterns")
    analyze.add_argument("model", metavar="MODEL", help="a model or a scenario: a .toml file or a bundled name")
    analyze.add_argument(
        "--threshold",
        metavar="PARAM",
        action="append",
        default=[],
        help="find the value at which R0 = 1, or a pattern begins",
    )
    _add_period(analyze)
    _add_plot(analyze)
    _add_settings(analyze)

    speed = command("speed", "measure the speed of the front in a result")
    speed.add_argument("result", metavar="RESULT", help="a file from `rdsim run`")
    speed.add_argument("--compartment", metavar="C", help="the compartment to follow (default: the spreading one)")
    speed.add_argument("--level", metavar="L", help="the value that marks the front (default: the arrival level)")
    _add_plot(speed)

    validate = command("validate", "simulate a front, and compare its speed with the analytic minimum")
    validate.add_argument("model", metavar="MODEL", help="a model or a scenario: a .toml file or a bundled name")
    validate.add_argument("--dim", type=int, choices=(1, 2), default=1, help="2 for a circular front")
    _add_period(validate)
    _add_plot(validate)
    _add_settings(validate)

    zones = command("zones", "list the arrival time and the totals of each zone in a result")
    zones.add_argument("result", metavar="RESULT", help="a file from `rdsim run` or `rdsim ensemble`")
    zones.add_argument("-o", "--output", metavar="FILE", help="also write the table to a .csv file")

    export = command("export", "write a result for a GIS or a spreadsheet")
    export.add_argument("result", metavar="RESULT", help="a file from `rdsim run` or `rdsim ensemble`")
    export.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help=".tif: a map; .gpkg, .geojson: zones or isochrones; .csv, .xlsx: totals",
    )
    export.add_argument(
        "--variable", metavar="V", help="a compartment, arrival_time, or another variable of the result"
    )
    export.add_argument(
        "--time", metavar="T", help="a time, or a date if the scenario has time.start (default: the end)"
    )

    calibrate = command("calibrate", "estimate a front's speed from case records, and the D that gives it")
    calibrate.add_argument("model", metavar="MODEL", help="a model or a scenario: a .toml file or a bundled name")
    calibrate.add_argument("cases", metavar="CASES", help="a table of places and dates: .csv, .xlsx, .xls or .ods")
    calibrate.add_argument("--sheet", metavar="NAME", help="of a workbook, if several have the columns")
    calibrate.add_argument("--header", metavar="ROWS", help="the row or rows of headings, as 3 or 3,4 (default: found)")
    calibrate.add_argument("--decimal", metavar="MARK", help="a point or a comma, if a number leaves that open")
    calibrate.add_argument("--crs", metavar="CRS", help="of x and y, such as EPSG:32750")
    calibrate.add_argument("--places", metavar="FILE", help="the shapes of districts, for cases known only by those")
    calibrate.add_argument("--layer", metavar="NAME", help="of that file, if it has several")
    calibrate.add_argument(
        "--join",
        metavar="ATTRIBUTE=COLUMN",
        action="append",
        default=[],
        help="what names a district in each; can be repeated",
    )
    for column in ("lon", "lat", "x", "y", "time"):
        calibrate.add_argument(f"--{column}", metavar="COLUMN", help=f"the column of {column}, if it is not found")
    calibrate.add_argument("--length-unit", metavar="UNIT", help="of x and y: km, m or mile")
    calibrate.add_argument("--time-unit", metavar="UNIT", help="of times that are numbers: day, week, month or year")
    calibrate.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read a date such as 01/02/03")
    calibrate.add_argument("--records", choices=("first", "all"), help="first arrivals, or every case (default: guess)")
    _add_settings(calibrate)

    command("list", "list the bundled models and scenarios")
    new = command("new", "copy a bundled model or scenario, with its data, to edit")
    new.add_argument("name", metavar="NAME", help="a name from `rdsim list`")
    new.add_argument("folder", metavar="DIR", nargs="?", default=".", help="where to put it (default: here)")
    return parser


def _add_cluster(command: argparse.ArgumentParser) -> None:
    command.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster (default: use this machine)")
    command.add_argument("--workers", metavar="N", type=int, help="processes to start here (default: one a core)")


def _add_plot(command: argparse.ArgumentParser) -> None:
    command.add_argument("--plot", metavar="FILE", help="also draw a figure: .png, .pdf or .svg")


def _add_period(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--period",
        metavar="t=T",
        action="append",
        default=[],
        help="after which the rates repeat in t or in x, if their expressions do not show it",
    )


def periods(arguments: argparse.Namespace) -> dict[str, Any]:
    """The period that each --period gives, by its variable."""
    return pairs(arguments.period, "--period", "t=365")


def _add_settings(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="override a parameter, or a scenario key by its dotted path (time.end=100); can be repeated",
    )


def settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The value that each --set gives, by its name."""
    return {name: read_value(value) for name, value in pairs(arguments.set, "--set", "rho=0.01").items()}


def varied(arguments: argparse.Namespace) -> dict[str, str]:
    """The values that each --vary gives, as typed, by their name. No name may come twice."""
    found = {}
    for entry in arguments.vary:
        name, values = _pair(entry, "--vary", "rho=0.01,0.02")
        if name in found:
            raise InputError("this name is varied twice. Give all its values in one list.", f"--vary {entry}")
        found[name] = values
    return found


def pairs(entries: list[str], flag: str, example: str) -> dict[str, str]:
    """The NAME=VALUE entries of a repeated flag, by name. Of two with one name, the later counts."""
    return dict(_pair(entry, flag, example) for entry in entries)


def _pair(entry: str, flag: str, example: str) -> tuple[str, str]:
    name, equals, value = entry.partition("=")
    if not equals or not name.strip():
        raise InputError(f"write this as NAME=VALUE, as in {flag} {example}.", f"{flag} {entry}")
    return name.strip(), value
