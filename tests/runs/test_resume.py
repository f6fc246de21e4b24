"""Whatever stops a run, it goes on to the same bits, and nothing else is harmed."""

import errno
import itertools
import os
import random
import re
import shutil
import signal
import sys
import time
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
import pytest
import xarray
from support import ROOT, cli, files_limited_to, write

import rdsim
from rdsim.errors import gathered_notices
from rdsim.planning import defaults, memory_estimate
from rdsim.results.checkpoint import read_checkpoint
from rdsim.runs.resuming import streaming

pytestmark = [
    pytest.mark.filterwarnings("ignore:Resuming from"),
    pytest.mark.filterwarnings("ignore:Cells of"),
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits"),
]

# A map, zones, counters, a campaign, a late introduction, and a spell that begins on a frame.
EVENTFUL = f"""
model = "rabies-siv"
parameters = {{ extent = "area", D = 20 }}
domain = {{ region = "{ROOT.as_posix()}/scenarios/data/flores.geojson", spacing = 2 }}
zones = {{ file = "{ROOT.as_posix()}/scenarios/data/flores_halves.geojson" }}
introductions = [
    {{ compartment = "I", lonlat = [122.21, -8.66], amount = 10 }},
    {{ compartment = "I", lonlat = [120.5, -8.6], amount = 1, time = 1000 }},
]
interventions = [
    {{ start = 1000, end = 1450, where = "x < 200", set = {{ D = 5, rho = 0.03 }} }},
    {{ time = [330, 1000], move = {{ from = "S", to = "V", fraction = 0.3 }} }},
]
time = {{ end = 2000, save_every = 100 }}
output = {{ dtype = "float64" }}
"""


@pytest.fixture(autouse=True)
def scenario(own_folder):
    write("s.toml", EVENTFUL)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return rdsim.run(write(tmp_path_factory.mktemp("whole") / "s.toml", EVENTFUL))


def run(**options):
    with rdsim.run("s.toml", output="out.nc", **options) as result:
        return result.load()


def interrupt(at, **options):
    def progress(share):
        if share >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        run(progress=progress, **options)
    return " ".join(caught.value.__notes__)


def assert_same(result, whole):
    xarray.testing.assert_equal(result, whole)
    assert (result.attrs["steps"], result.attrs["status"]) == (whole.attrs["steps"], "complete")
    assert sorted(os.listdir()) == ["out.nc", "s.toml"]


@pytest.mark.slow
@pytest.mark.parametrize("stops", [[1e-9], [0.165], [0.5], [0.1, 0.6, 0.725, 0.9], [1]])
def test_an_interrupted_run_is_marked_and_goes_on_without_repeating_a_step(stops, whole):
    for share in stops:
        assert "--resume" in interrupt(share, resume=True)
    with pytest.warns(rdsim.Notice, match="did not finish"), rdsim.open_result("out.nc") as part:
        xarray.testing.assert_equal(part.I, whole.I[: part.sizes["time"]])
        taken = part.attrs["steps"]
    shares = []
    assert_same(run(resume=True, progress=shares.append), whole)
    assert taken + len(shares) == whole.attrs["steps"]


@pytest.mark.parametrize("end", [300, 1000])
def test_a_finished_run_goes_on_to_a_later_end(end, whole):
    with gathered_notices():
        run(parameters={"time.end": end})
    assert_same(run(resume=True), whole)
    with pytest.warns(rdsim.Notice, match="already complete"):
        assert_same(run(resume=True), whole)


def test_default_frames_keep_their_interval():
    write("s.toml", EVENTFUL.replace(", save_every = 100", ""))
    run()
    assert np.array_equal(run(resume=True, parameters={"time.end": 2100}).time, 20 * np.arange(106))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rho": 0.01}, "another parameters.rho"),
        ({"introductions.2.amount": 2}, r"another introductions\[2\].amount"),
        ({"time.tolerance": 1e-5}, "another time.tolerance"),
        ({"time.end": 1100}, "already reached"),
    ],
)
def test_another_scenario_is_refused(settings, message):
    interrupt(0.6)
    before = Path("out.nc").read_bytes()
    with pytest.raises(rdsim.InputError, match=message):
        run(resume=True, parameters=settings)
    with pytest.raises(rdsim.InputError, match=r"did not finish.*--resume.*--overwrite"):
        run(parameters=settings)
    assert Path("out.nc").read_bytes() == before


def test_data_count_by_their_contents_and_not_their_place():
    zones = (ROOT / "scenarios/data/flores_halves.geojson").read_text()
    run(parameters={"zones.file": write("a.geojson", zones), "time.end": 1000})
    with pytest.raises(rdsim.InputError, match=r"another zones\.file"):
        run(resume=True, parameters={"zones.file": write("a.geojson", zones.replace("121.4", "121.5"))})
    assert run(resume=True, parameters={"zones.file": write("moved/b.geojson", zones)}).time[-1] == 2000


def test_a_data_file_that_cannot_be_read_is_named(monkeypatch):
    def refuse(path, *arguments, **options):
        if path.name == "flores_halves.geojson":
            raise PermissionError(errno.EACCES, "Permission denied")
        return opener(path, *arguments, **options)

    interrupt(0.6)
    opener = Path.open
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(rdsim.InputError, match=r"flores_halves.geojson: cannot be read \(Permission denied"):
        run(resume=True)


def test_an_interrupted_overwrite_keeps_the_earlier_result_and_goes_on(whole):
    run(parameters={"rho": 0.01})
    before = Path("out.nc").read_bytes()
    assert "incomplete.nc" in interrupt(0.6, overwrite=True)
    assert Path("out.nc").read_bytes() == before
    assert_same(run(resume=True), whole)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["frames", "checkpoint"])
@pytest.mark.parametrize("size", [10, 9000])
def test_a_damaged_checkpoint_is_refused(name, size):
    write("out.nc", "an earlier file")
    interrupt(0.6, overwrite=True)
    os.truncate(f"out.nc.partial/{name}", size)
    with pytest.raises(rdsim.InputError, match=r"damaged.*--overwrite"):
        run(resume=True)


def test_a_second_run_at_the_same_output_is_refused(whole):
    def rival(share):
        if 0.5 < share < 0.51:
            with pytest.raises(rdsim.InputError, match="another run is writing"):
                run(overwrite=True, parameters={"rho": 0.01})
            refused.append(share)

    refused = []
    assert_same(run(progress=rival), whole)
    assert refused


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.001, 0.05, 0.3, 0.9, 0.9999])
def test_a_full_disk_is_reported_and_the_run_goes_on(share, whole, monkeypatch):
    turns = itertools.count()
    monkeypatch.setattr(streaming.CheckpointTimer, "is_due", lambda _: next(turns) % 20 == 0)
    run()
    size = Path("out.nc").stat().st_size
    Path("out.nc").unlink()
    with pytest.raises(rdsim.RunError, match="disk full") as caught, files_limited_to(int(share * size)):
        run()
    assert "--resume" in caught.value.__notes__[0]
    assert_same(run(resume=True), whole)


# Forking spares each victim the imports. Every step is followed by a checkpoint, so most kills fall in a write.
# The first victim makes sure of one, by waiting there.
VICTIMS = """
import os, sys, warnings, rdsim
from rdsim.runs.resuming import streaming
warnings.simplefilter("ignore")
rdsim.run("s.toml")
streaming.CheckpointTimer.is_due = lambda *_: True
for line in sys.stdin:
    if not (child := os.fork()):
        print(os.getpid(), flush=True)
        if line.strip():
            os.fsync = lambda _: os.read(os.pipe()[0], 1)
        rdsim.run("s.toml", output="out.nc", resume=True)
        os.read(os.pipe()[0], 1)
    os.waitpid(child, 0)
    print("dead", flush=True)
"""


@pytest.mark.slow
def test_twenty_kills_lose_nothing_but_the_steps_since_a_checkpoint(whole):
    def start(order=""):
        print(order, file=parent.stdin, flush=True)
        return int(parent.stdout.readline())

    def kill(child):
        os.kill(child, signal.SIGKILL)
        assert parent.stdout.readline() == "dead\n"

    def wait_for(condition):
        deadline = time.monotonic() + 600
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.0005)

    def saved_steps():
        checkpoint = read_checkpoint(Path("out.nc.partial"))
        return checkpoint.record.get("march", {}).get("steps", 0) if checkpoint else 0

    chance, total = random.Random(0), whole.attrs["steps"]
    with Popen([sys.executable, "-c", VICTIMS], stdin=PIPE, stdout=PIPE, text=True) as parent:
        child = start("wait")
        wait_for(Path("out.nc.partial/draft").exists)
        kill(child)
        for target in [*sorted(chance.sample(range(total - 40), 16)), total, total, total]:
            child = start()
            wait_for(lambda target=target: saved_steps() >= target or Path("out.nc").exists())
            if chance.random() < 0.5 or target == total:
                wait_for(lambda: Path("out.nc.partial/draft").exists() or Path("out.nc").exists())
            time.sleep(chance.uniform(0, 0.05 if target == total else 0.002))
            kill(child)
            assert saved_steps() >= target or Path("out.nc").exists()
    shares = []
    with gathered_notices():
        assert_same(run(resume=True, progress=shares.append), whole)
    assert not shares


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_command_cleanly(number, whole, monkeypatch, capsys):
    observe = streaming.Journal.observe

    def signalled(journal, look):
        if look.time == 700:
            os.kill(os.getpid(), number)
        observe(journal, look)

    with monkeypatch.context() as patch:
        patch.setattr(streaming.Journal, "observe", signalled)
        status, _, message = cli(capsys, "run s.toml -o out.nc")
    assert (status, "8 frames" in message, "--resume" in message) == (1, True, True)
    status, _, message = cli(capsys, "run s.toml -o out.nc --resume")
    assert (status, "Resuming from month 7" in message) == (0, True)
    assert_same(xarray.load_dataset("out.nc"), whole)


@pytest.mark.parametrize(("short", "output"), [("memory", None), ("memory", "out.nc"), ("disk", "out.nc")])
def test_a_run_that_cannot_fit_is_refused_with_a_spacing_that_does(short, output, monkeypatch):
    if short == "memory":
        monkeypatch.setattr(memory_estimate, "free_memory", lambda: 5_000_000)
    else:
        monkeypatch.setattr(memory_estimate, "free_disk", lambda _: 5_000_000)
    with pytest.raises(rdsim.InputError, match=rf"domain\.spacing: .* of {short}, and 5 MB is free") as caught:
        rdsim.run("s.toml", parameters={"domain.spacing": 0.05}, output=output)
    spacing = float(re.search(r"spacing of ([\d.]+)", str(caught.value))[1])
    with rdsim.run("s.toml", parameters={"domain.spacing": spacing}, output=output) as result:
        assert (Path(output).stat().st_size if short == "disk" else result.nbytes * (not output)) < 5e6


def test_a_checkpoint_of_the_first_release_goes_on():
    """Its step control knew less, and its steps were others."""
    shutil.copy(ROOT / "tests/results/fixtures/resumable-1.nc", "out.nc")
    scenario = ROOT / "tests/results/fixtures/resumable-1.toml"
    with rdsim.run(scenario, parameters={"time.end": 2000}, output="out.nc", resume=True) as result:
        fresh = rdsim.run(scenario, parameters={"time.end": 2000})
        np.testing.assert_allclose(result.I, fresh.I, atol=2e-3 * float(fresh.I.max()), rtol=0)
        np.testing.assert_allclose(result.arrival_time, fresh.arrival_time, atol=3)


def test_a_result_with_another_default_arrival_level_is_not_resumed(monkeypatch):
    with gathered_notices():
        run(parameters={"time.end": 300})
    monkeypatch.setattr(defaults, "ARRIVAL_SHARE", 0.2)
    with pytest.raises(rdsim.InputError, match="its arrival level was"):
        run(resume=True)


def test_a_stop_before_the_first_checkpoint_can_be_resumed(whole, monkeypatch):
    def insist(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(streaming.CheckpointTimer, "is_due", insist)
        run()
    assert_same(run(resume=True), whole)
