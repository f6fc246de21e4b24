"""Runs the benchmarks, and writes their figures into docs/performance.md: make benchmark

The part `chance` has a page of its own, docs/performance-stochastic.md.
Name some parts to measure only those again. Each ratio is taken within one part.
"""

import argparse
import functools
import json

import costs
import office
import page
from chance.race import measure_chance
from chance.report import write_chance_report
from problems import CASES, WORK
from race import TARGETS, race
from report import command_table, race_table, write_report

PARTS = {name: functools.partial(race, case) for name, case in CASES.items()}
PARTS |= {"machine": costs.machine, "steps": costs.stepping, "commands": costs.commands, "sweep": costs.sweeping}
PARTS |= {"app": page.responding, "office": office.planning, "chance": measure_chance}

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
if "chance" in wanted:
    write_chance_report(found["chance"])
if set(wanted) != {"chance"}:
    write_report(found)
