"""`rdsim run`"""

import argparse
import time
from pathlib import Path

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.summary import summarise
from rdsim.cli.terminal import Report, progress_bar, result_path
from rdsim.inputs.outputs import check_output
from rdsim.inputs.tables.summary import gathered_tables
from rdsim.scenario.schema import load_scenario
from rdsim.viz.formats import MOVIE_FORMATS


def command(arguments: argparse.Namespace) -> Report:
    scenario = load_scenario(arguments.scenario, settings(arguments))
    output = result_path(arguments.output or f"{Path(arguments.scenario).stem}.nc")
    if arguments.movie:
        check_output(arguments.movie, MOVIE_FORMATS, arguments.overwrite or arguments.resume)

    start = time.perf_counter()
    with progress_bar("Simulating") as progress, gathered_tables() as tables:
        options = {name: getattr(arguments, name) for name in ("stochastic", "seed", "overwrite", "resume")}
        result = rdsim.run(scenario, output=output, progress=progress, **options)
    with result:
        data, text = summarise(result, time.perf_counter() - start)
        text[1:1] = [f"Read {table}" for table in tables]
        text.append(f"Result: {output}")
        if arguments.movie:
            with progress_bar("Making the movie") as progress:
                text.append(f"Movie:  {rdsim.animate(result, arguments.movie, progress=progress)}")
    return Report({"output": str(output), "movie": arguments.movie, **data}, text)
