"""Worker processes on this machine: what they share with their parent, and that none outlives it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from probes import Says, answers

import rdsim
from rdsim.jobs.job import message_of
from rdsim.jobs.pools import in_processes
from rdsim.jobs.workshop import Workshop
from rdsim.version import exact_version


def test_a_worker_keeps_its_pipes_from_libraries_opens_no_socket_and_outlives_a_bug():
    """On Windows, loading a library hangs while something waits on the standard input."""
    pipes = "[__import__('stat').S_ISFIFO(os.fstat(descriptor).st_mode) for descriptor in (0, 1)]"
    sockets = "[each for each in os.listdir('/proc/self/fd') if Path('/proc/self/fd', each).is_socket()]"
    first, *rest, last = answers("os.getpid()", pipes, "print('x' * 100_000)", sockets, "1/0", "+os.getpid()")
    assert rest == ["[False, False]", "None", "[]", "ZeroDivisionError on the worker: division by zero"]
    assert first == last != str(os.getpid())
    assert not psutil.pid_exists(int(first))


def test_a_worker_in_the_middle_of_a_job_goes_with_its_parent_and_leaves_no_file():
    noted = "tempfile.mkdtemp(), Path('pid').write_text(str(os.getpid()))"
    job = f"{noted}, os.kill(os.getppid(), 9), __import__('time').sleep(9999)"
    Path("scratch").mkdir()
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": str(Path("scratch").absolute())}
    parent = subprocess.run([sys.executable, "-c", f"from probes import answers; answers({job!r})"], env=settings)
    assert parent.returncode == -9
    assert wait_until_gone(int(Path("pid").read_text()))
    assert os.listdir("scratch") == []


def wait_until_gone(pid):
    """Where nothing adopts orphans, one that has ended stays as a zombie."""
    for _ in range(6000):
        try:
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            process.wait(0.1)
        except psutil.NoSuchProcess:
            return True
        except psutil.TimeoutExpired:
            continue
    return False


def test_leaving_the_pool_ends_the_job_in_hand_and_those_that_wait(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    jobs = {"quick": Says("os.getpid()")} | {str(n): Says("__import__('time').sleep(9999)") for n in range(3)}
    with in_processes(1, 4) as workers:
        outcomes = workers.run(jobs, Workshop({}, exact_version()))
        _, found = next(outcomes)
    assert not psutil.pid_exists(int(message_of(found)))
    assert os.listdir() == []


def test_a_file_in_the_working_folder_hides_no_module(monkeypatch):
    Path("queue.py").write_text("raise ImportError")
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    assert answers("1") == ["1"]


def test_what_a_worker_has_started_ends_with_it():
    (child,) = answers("os.spawnlp(os.P_NOWAIT, 'sleep', 'sleep', '9999')")
    assert wait_until_gone(int(child))


def test_a_worker_that_cannot_start_is_not_blamed_on_the_jobs(monkeypatch):
    Path("broken").mkdir()
    Path("broken/queue.py").write_text("raise ImportError")
    monkeypatch.syspath_prepend(Path("broken").absolute())
    with pytest.raises(rdsim.RunError, match="could not start"):
        answers("1")
