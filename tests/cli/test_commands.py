import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli, cli_json, write

import rdsim


def test_run_then_draw_from_the_file_alone(capsys):
    status, out, _ = cli(capsys, "run west-kalimantan --set time.end=100 --set domain.spacing=8 --movie map.gif")
    assert status == 0
    assert "Ran rabies-siv over 14" in out
    assert cli(capsys, "plot west-kalimantan.nc -o page.png --compartment S")[0] == 0
    assert cli_json(capsys, "animate west-kalimantan.nc -o map.mp4") == {"output": "map.mp4"}
    assert sorted(path.name for path in Path().iterdir()) == ["map.gif", "map.mp4", "page.png", "west-kalimantan.nc"]


def test_json_and_settings(capsys):
    report = cli_json(
        capsys, "run siv-line -o a/b.nc --set time.end=10 --set time.step=2 --set initial.I=0 --set A=2*500"
    )
    assert (report["output"], report["steps"]) == ("a/b.nc", 5)
    assert report["final_totals"]["S"] == pytest.approx(2 * 18187.558638 * 3000)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run siv-line --movie map.avi", "unknown format"),
        ("run siv-line -o file/out.nc", "cannot write here"),
        ("run siv-line -o file", "this file exists"),
        ("run siv-line -o map.mp4", "use --movie"),
        ("run siv-line --set rho", "NAME=VALUE"),
        ("run siv-line --set mu=0,0079", "decimal comma"),
        ("run siv-line --set time.end=0,5", "decimal comma"),
        ("run rabies-siv", "is a model"),
        ("plot missing.nc -o a.png", "there is no file"),
        ("new nothing", "nothing bundled"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(capsys, line, message):
    write("file", "")
    status, out, err = cli(capsys, line)
    assert (status, out) == (2, "")
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["file"]


def test_a_failed_run_exits_with_1(capsys):
    status, out, err = cli(capsys, "run siv-line --set A=-5000 --set initial.S=1 --set initial.V=1 --json")
    assert status == 1
    assert "S would become negative" in json.loads(out)["error"]
    assert "saved so far are in siv-line.nc" in err


def test_everything_listed_can_be_copied_and_loaded(capsys):
    listed = cli_json(capsys, "list")
    assert "west-kalimantan" in cli(capsys, "list")[1]
    for kind, cls in (("models", rdsim.Model), ("scenarios", rdsim.Scenario)):
        for name in listed[kind]:
            assert cls.load(cli_json(capsys, f"new {name} study")["output"])
    assert cli(capsys, "run study/west-kalimantan.toml --set time.end=0.01")[0] == 0
    assert "GeoNames" in Path("study/data/CREDITS.md").read_text()


def test_new_keeps_an_edited_copy(capsys):
    write("siv-line.toml", "edited")
    assert cli(capsys, "new siv-line")[0] == 2
    assert Path("siv-line.toml").read_text() == "edited"


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rdsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "rdsim run west-kalimantan" in done.stdout
    assert not [name for name in ("numpy", "numba", "pydantic", "matplotlib") if name in done.stderr]
