"""Whatever was written against a release keeps working.

`interface-0.1.0.json` holds what that release offered and answered, and `files/` what its `rdsim new` wrote, with one
scenario more for the remaining keys. Neither is ever edited.
"""

import inspect
import json
import re
import shutil
from pathlib import Path

import pytest
from support import FAULTS, cli_json

import rdsim
from rdsim.cli import main

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface-0.1.0.json").read_text())


def test_names():
    assert {*RELEASED["functions"], "Model", "Scenario", "InputError", "RunError", "Notice"} <= set(dir(rdsim))
    assert issubclass(rdsim.InputError, ValueError)
    assert issubclass(rdsim.RunError, RuntimeError)
    assert issubclass(rdsim.Notice, UserWarning)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_arguments(name):
    now = dict(inspect.signature(getattr(rdsim, name)).parameters)
    order = [name for name, parameter in now.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    for position, (argument, kind, default) in enumerate(map(str.split, RELEASED["functions"][name])):
        parameter = now.pop(argument)
        assert kind == "keyword" or order[position] == argument
        assert default in ("required", repr(parameter.default))
    assert [name for name, added in now.items() if added.default is added.empty] == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(RELEASED["commands"][command]) <= set(re.findall(r"--?[a-z][\w-]*", capsys.readouterr().out))


@pytest.mark.slow
def test_json_keys(capsys):
    shutil.copy(FAULTS / "cases.csv", "cases.csv")
    reports = {line.split()[0]: cli_json(capsys, line) for line in RELEASED["json"]}
    for line, keys in RELEASED["json"].items():
        assert set(keys) <= reports[line.split()[0]].keys(), line
    assert {"kind", "state", "eigenvalues", "stability"} <= reports["analyze"]["equilibria"][0].keys()
    assert {"zone", "area", "arrival_time", "total_I", "cumulative_E"} <= reports["zones"]["zones"][0].keys()
    assert RELEASED["models"].keys() <= reports["list"]["models"].keys()
    assert RELEASED["totals"].keys() - {"every-key"} <= reports["list"]["scenarios"].keys()


def test_the_json_keys_are_attributes_in_python():
    found = {
        "analyze": rdsim.analyze("rabies-siv"),
        "validate": rdsim.validate("anthrax-sveiqr"),
        "calibrate": rdsim.calibrate("rabies-seiv", FAULTS / "cases.csv"),
    }
    keys = {line.split()[0]: keys for line, keys in RELEASED["json"].items()}
    assert [key for command in found for key in keys[command] if not hasattr(found[command], key)] == []
    front = rdsim.front_speed(rdsim.run("siv-line", parameters={"time.end": 10}))
    assert [key for key in [*keys["speed"][:7], "local_speed", "direction"] if not hasattr(front, key)] == []


@pytest.mark.parametrize("name", RELEASED["models"])
def test_model_files(name):
    found = rdsim.analyze(rdsim.Model.load(HERE / f"files/{name}.toml"))
    assert [found.r0, found.min_wave_speed] == [value and pytest.approx(value) for value in RELEASED["models"][name]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rdsim.Notice")
@pytest.mark.parametrize("name", RELEASED["totals"])
def test_scenario_files(name):
    totals = dict(RELEASED["totals"][name])
    settings = dict.fromkeys(("time.end", "time.save_every"), totals.pop("end"))
    result = rdsim.run(HERE / f"files/{name}.toml", parameters=settings)
    assert {name: float(result[f"total_{name}"][-1]) for name in totals} == pytest.approx(totals, rel=3e-3)
