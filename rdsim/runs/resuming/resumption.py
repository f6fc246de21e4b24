"""Finds the checkpoint that a run can go on from, and refuses one that belongs to another scenario."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rdsim.errors import InputError
from rdsim.planning.events.schedule import save_interval
from rdsim.results.checkpoint import read_checkpoint
from rdsim.results.writer import stored_record
from rdsim.scenario.portable_scenario import Packer, fingerprint
from rdsim.scenario.schema import Scenario, load_scenario

VERSION = 1
"""Of what a checkpoint holds. It changes with the engine's history, or with the keys that make a fingerprint."""

VERSION_WITH_ZONES = f"{VERSION}, with shared cells"
"""Its values end with the zones' ledger. `migration` adds one to a run whose zones were whole cells."""

AFRESH = "To start again, use --overwrite (overwrite=True in Python) instead of --resume."


def first_record(scenario: Scenario) -> dict[str, Any]:
    """The record of a run that has not taken a step."""
    keys = Packer().pack(scenario)
    keys["time"] = {**keys["time"], "end": None, "save_every": save_interval(scenario.time)}
    version = VERSION_WITH_ZONES if scenario.zones else VERSION
    return {"version": version, "scenario": fingerprint(keys), "save_every": keys["time"]["save_every"], "frames": 0}


def find_record(output: Path, folder: Path) -> dict[str, Any] | None:
    """The record of the work in the folder, or else of the result. With neither there is nothing to resume."""
    with readable(output):
        checkpoint = read_checkpoint(folder)
        if checkpoint:
            return checkpoint.record
        if not output.exists():
            return None
        record = stored_record(output)
    if record is None:
        raise _refusal(f"this holds no checkpoint, so it cannot be resumed. {AFRESH}", output)
    return record


def continuation(scenario: Scenario, record: dict[str, Any], output: Path) -> Scenario:
    """The scenario that goes on from a record. Frames that came by default keep their interval, whatever the end."""
    if record["version"] not in (VERSION, VERSION_WITH_ZONES):
        raise _refusal(f"its checkpoint is from another version of rdsim. {AFRESH}", output)
    if scenario.time.save_every is None and save_interval(scenario.time) != record["save_every"]:
        scenario = load_scenario(scenario, {"time.save_every": record["save_every"]})
    then = record["scenario"]
    now = first_record(scenario)["scenario"]
    changed = [key for key in then | now if then.get(key) != now.get(key)]
    if changed:
        names = ", ".join(changed[:5]) + (", …" if len(changed) > 5 else "")
        problem = f"this was run with another {names}, and only time.end may change on resuming."
        raise _refusal(f"{problem} Use the same scenario and settings. {AFRESH}", output)
    reached = record["march"]["time"] if "march" in record else 0.0
    if scenario.time.end < reached:
        raise _refusal(f"this run has already reached {reached:g}, so time.end must be that or later.", output)
    return scenario


@contextmanager
def readable(output: Path) -> Iterator[None]:
    """Turn a failure to make sense of a checkpoint into a refusal. A fault of the disk is left as it is."""
    try:
        yield
    except (OSError, ValueError, KeyError, EOFError) as error:
        if isinstance(error, InputError) or (isinstance(error, OSError) and error.errno):
            raise
        raise _refusal(f"this is not a run of rdsim, or its checkpoint is damaged. {AFRESH}", output) from None


def _refusal(problem: str, output: Path) -> InputError:
    return InputError(problem, file=output, code="cannot-resume")
