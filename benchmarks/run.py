"""Runs the benchmarks, and writes their figures into docs/performance.md: make benchmark

The part `stochastic` has a page of its own, docs/performance-stochastic.md.
Name some parts to measure only those again. Each ratio is taken within one part.
"""

import argparse
import functools
import json

import costs
import many_runs
import office
import page
from problems import CASES, WORK
from race import TARGETS, race
from report import command_table, race_table, write_report
from stochastic.race import measure_stochastic
from stochastic.report import write_stochastic_report

PARTS = {name: functools.partial(race, case) for name, case in CASES.items()}
PARTS |= {"machine": costs.machine, "steps": costs.stepping, "commands": costs.commands, "sweep": costs.sweeping}
PARTS |= {"app": page.responding, "office": office.planning, "many": many_runs.measure}
PARTS |= {"stochastic": measure_stochastic}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
parser.add_argument("--quick", action="store_true", help="only print rdsim beside RKC2, and the whole commands")
arguments = parser.parse_args()
if arguments.quick:
    races = {case.title: race(case, TARGETS[:1], ("rdsim", "RKC2")) for name, case in CASES.items() if name != "1024"}
    print(race_table(races, TARGETS[0]), command_table(costs.commands(3, with_first_release=False)), sep="\n\n")
    parser.exit()
wanted = arguments.parts or list(PARTS)
if unknown := set(wanted) - PARTS.keys():
    parser.error(f"there is no part {unknown.pop()!r}")

WORK.mkdir(exist_ok=True)
saved = WORK / "measurements.json"
found = json.loads(saved.read_text()) if saved.exists() else {}
for part in wanted:
    found[part] = PARTS[part]()
    saved.write_text(json.dumps(found, indent=1))
if "stochastic" in wanted:
    write_stochastic_report(found["stochastic"])
if set(wanted) != {"stochastic"}:
    write_report(found)
