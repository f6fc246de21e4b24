"""No two releases have one number. `make release` adds a line to `versions.txt` for each."""

import shutil
from pathlib import Path

from packaging.version import Version
from support import ROOT, write

import rdsim
from rdsim.version import code_digest, exact_version

HERE = Path(__file__).parent
RELEASES = [Version(line) for line in (HERE / "versions.txt").read_text().split()]


def test_code_that_differs_from_the_last_release_has_a_higher_number():
    last = RELEASES[-1]
    is_the_release = Version(exact_version()) == last
    assert is_the_release or Version(rdsim.__version__) > last, f"{last.public} is taken. Raise it in rdsim/version.py."


def test_each_release_is_recorded_once_and_in_order():
    numbers = [Version(release.public) for release in RELEASES]
    assert numbers == sorted(set(numbers))
    assert {Version(path.stem.removeprefix("interface-")) for path in HERE.glob("interface-*.json")} <= set(numbers)


def test_the_digest_follows_the_code_and_not_its_place_or_its_line_ends():
    copy = shutil.copytree(ROOT / "rdsim/stochastic", Path("copy"))
    original = code_digest(ROOT / "rdsim/stochastic")
    text = (copy / "leap.py").read_text("utf-8")
    write(copy / "leap.py", text.replace("\n", "\r\n"))
    write(copy / "._leap.py", "left by macOS")
    assert code_digest(copy) == original
    write(copy / "leap.py", text.replace("+", "-", 1))
    assert code_digest(copy) != original
