"""Whatever is being written, a full disk gives one plain error, and the file that was there stays."""

import gc
import os
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import pytest
from support import cli, files_limited_to, write

import rdsim

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files"),
    pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning"),
]

WRITERS = {
    **dict.fromkeys(("xlsx", "csv", "tif", "gpkg", "geojson"), "export"),
    **dict.fromkeys(("png", "pdf", "svg"), "plot"),
    **dict.fromkeys(("mp4", "gif", "html"), "animate"),
}


def assert_refused(writer, result, name, room, monkeypatch):
    path = write(Path("out", name), "earlier")
    monkeypatch.setattr(tempfile, "tempdir", str(path.parent.absolute()))
    gc.collect()
    with files_limited_to(room), warnings.catch_warnings():
        warnings.simplefilter("error", ResourceWarning)
        with pytest.raises(rdsim.RunError, match=f"{name}: could not be written .* disk full"):
            writer(result, path)
        gc.collect()  # Whatever was left open would fail now.
    assert os.listdir("out") == [name]
    assert path.read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format(suffix, province, monkeypatch):
    writer = getattr(rdsim, WRITERS[suffix])
    assert_refused(writer, province.isel(time=[0, -1]), f"f.{suffix}", 100, monkeypatch)


@pytest.mark.parametrize("share", [0.1, 0.6, 0.999])
def test_a_long_workbook_at_each_stage(share, province, monkeypatch):
    """Its rows go to one scratch file, which is then copied into a slightly longer one."""
    result = province.isel(time=list(range(11)) * 40)
    with zipfile.ZipFile(rdsim.export(result, "whole.xlsx")) as whole:
        longest = max(part.file_size for part in whole.infolist())
    assert_refused(rdsim.export, result, "f.xlsx", int(share * longest), monkeypatch)


def test_a_copy_of_a_bundled_scenario_can_be_made_again(capsys):
    with files_limited_to(5000):
        status, _, error = cli(capsys, "new west-kalimantan study")
    assert status == 1
    assert "disk full" in error
    assert cli(capsys, "new west-kalimantan study")[0] == 0
