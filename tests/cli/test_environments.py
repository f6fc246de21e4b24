"""The command as a process, into a log, and on Windows."""

import errno
import json
import os
import platform
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from support import cli, write

import rdsim
from rdsim.cli import main, terminal
from rdsim.viz.movies.encode import write_mp4


@pytest.mark.slow
def test_the_command_as_a_process_runs_draws_and_measures():
    def command(line):
        done = subprocess.run([sys.executable, "-m", "rdsim", *line.split(), "--json"], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    assert command("run siv-line --set time.save_every=600 --movie m.gif")["frames"] == 51
    assert Path(command("plot siv-line.nc -o p.png")["output"]).stat().st_size > 10_000
    assert command("speed siv-line.nc")["measured_speed"] == pytest.approx(0.09396, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "tasks"),
    [
        ("run siv-line --set time.end=400 --movie m.gif", {"Simulating", "Making the movie"}),
        ("run siv-line --set time.end=400 --movie m.html", {"Simulating", "Making the movie"}),
        ("validate fisher-kpp", {"Simulating"}),
        ("sweep siv-line --vary D=1,2 --set time.end=10 --workers 1", {"Sweeping"}),
    ],
)
def test_progress_goes_to_a_log_as_lines(line, tasks, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "LOG_INTERVAL", 0)
    status, _, log = cli(capsys, line)
    assert status == 0
    assert set(re.findall(r"^(.*): \d+%(?:, about [\d,]+ s left)?$", log, re.MULTILINE)) == tasks


@pytest.mark.parametrize(("system", "quoted"), [("Windows", '"my study/siv-line.toml"'), ("Linux", "'my study/")])
def test_the_next_command_is_quoted_for_this_shell(system, quoted, capsys, monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: system)
    assert f"rdsim run {quoted}" in cli(capsys, "new siv-line", "my study")[1].replace("\\", "/")


@pytest.mark.skipif(sys.platform not in ("linux", "win32"), reason="needs Windows' rule for open files")
def test_a_result_that_is_open_is_not_replaced_and_the_run_is_kept():
    with pytest.raises(PermissionError), write("held", "").open():
        Path("held").unlink()
    settings = {"time.end": 800}
    with rdsim.run("siv-line", parameters={"time.end": 400}, output="out.nc"):
        with pytest.raises(rdsim.RunError, match="the file open"):
            rdsim.run("siv-line", parameters=settings, output="out.nc", overwrite=True)
    _still_in_use = rdsim.plot("out.nc"), rdsim.front_speed("out.nc"), rdsim.animate("out.nc", "m.html")
    with pytest.warns(rdsim.Notice, match="Resuming from month 800"):
        rdsim.run("siv-line", parameters=settings, output="out.nc", resume=True).close()


def test_ffmpeg_s_reason_is_given_where_a_broken_pipe_is_an_invalid_argument():
    def frames():
        yield np.zeros((2, 2, 4), np.uint8)
        raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(OSError, match=r"ffmpeg says: [^@]*(missing|No such)"):
        write_mp4(frames(), 2, Path("missing/m.mp4"))
    with pytest.raises(OSError, match="Invalid argument"):  # With ffmpeg content, the fault lies elsewhere.
        write_mp4(frames(), 2, Path("m.mp4"))


@pytest.mark.parametrize(("number", "status"), [(errno.EPIPE, 0), (errno.EINVAL, 0), (errno.ENOSPC, 1)])
def test_a_report_that_cannot_be_printed_gives_no_traceback(number, status, monkeypatch):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(terminal.Report, "tell", fail)
    with Path("report").open("w") as file, redirect_stdout(file):
        assert main(["list"]) == status
