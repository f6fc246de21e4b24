"""Writes the whole of docs/performance-stochastic.md."""

import math
from typing import Any

from entrants import REQUIREMENTS
from report import DOCS, table

from rdsim.formatting import figures
from stochastic.race import COMMAND

_PAGE = """\
# Performance of stochastic runs

This page shows how fast the stochastic solver is, beside other stochastic simulators (the *peers*).
`python benchmarks/run.py stochastic` repeats the measurements and writes this page. It installs each peer in an
environment of its own, and then takes about five minutes. The machine: {processor}, {cores} cores.

## An ensemble

A thousand runs of ten years in Bali take **{seconds} s** on all the cores. That is the whole command below, once the
solver has been compiled. The target is 60 s.

    rdsim {command}

## One run, beside the peers

Both problems are `rabies-seiv` in cells of 1 km, from 5 incubating dogs, with totals saved every 36.5 days. Times are
means on one core, without start-up or compiling. The figure in brackets is the solver's time divided by rdsim's, and is
bold if the peer is faster. New infections and the share of runs that are extinct are means ± one standard error. For
reference, on the square Gillespie's exact method gives 266.9 ± 1.4 new infections and an extinct share of 0.417 ±
0.002.

{tables}

A time with ≥ is a lower bound, for a solver too slow to finish a run. It was timed on the first days of one run, when
there is least to do: "20 d of one" means 20 days. Its cost per day was then multiplied by the mean number of days that
an outbreak lasts in rdsim. Such a solver's answer is not checked.

- **rdsim** is `rdsim.ensemble` with one worker, timed as the difference between a larger and a smaller ensemble.
- **laser-core** holds the counts and leaves the dynamics to its user, so this is a Numba loop written for this one
  model. It skips cells without infection, draws healthy births and deaths once in 36.5 days, and stops at extinction.
  Its step is the longest of 1, 0.5 and 0.25 days that gives both reference answers on the square to about 5%.
- **rebop** is exact, with a species for each compartment in each cell, and sparse reactions.
- **epymorph** uses tau-leaping, at the longest step that it allows. It is too slow for a search for the step that would
  be accurate to 5%.

GillesPy2 is left out. Its C++ solvers hold dense tables of reactions by species. Those take minutes to compile and
start for the square, and would need over 14 GB for Bali. PoPS, a package for R and GRASS GIS, is left out because it
simulates a different process, with dispersal kernels and a fixed latent period.
"""


def write_stochastic_report(found: dict[str, Any]) -> None:
    tables = "\n\n".join(_race_table(title, records) for title, records in found["races"].items())
    hardware = {name: found[name] for name in ("processor", "cores")}
    text = _PAGE.format(command=COMMAND, seconds=figures(found["command"], 2), tables=tables, **hardware)
    (DOCS / "performance-stochastic.md").write_text(text, "utf-8")


def _race_table(title: str, records: list[dict[str, Any]]) -> str:
    def row(record: dict[str, Any]) -> list[str]:
        name = REQUIREMENTS.get(record["solver"], record["solver"]).replace("==", " ")
        step, ratio = f"{record['step']:g}" if record["step"] else "", record["seconds"] / records[0]["seconds"]
        seconds = _rounded(record["seconds"]) + ("" if record is records[0] else f" ({_rounded(ratio)}×)")
        if "span" in record:
            return [name, step, f"≥ {seconds}", f"{record['span']:g} d of one", "", ""]
        answers = (_with_error(*record[answer]) for answer in ("infections", "extinct"))
        return [name, step, f"**{seconds}**" if ratio < 1 else seconds, f"{record['runs']:,}", *answers]

    return table([title, "Step (days)", "Seconds a run", "Runs", "New infections", "Extinct"], map(row, records))


def _rounded(value: float) -> str:
    return figures(float(f"{value:.2g}"), 2)


def _with_error(mean: float, error: float) -> str:
    decimals = max(0, 1 - math.floor(math.log10(error))) if error else 0
    return f"{mean:,.{decimals}f} ± {error:,.{decimals}f}"
