"""Who may speak to the server, and which files it may touch."""

import http.client
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from browser import running_app
from support import box, cli, geojson, write

import rdsim
from rdsim.app.background import tasks
from rdsim.app.guard import UPLOAD_LIMIT_MB
from rdsim.app.workspace import Workspace, keep_to
from rdsim.inputs import confinement

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "MDEyMzQ1Njc4OWFiY2RlZg=="


def status(port, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_the_page_itself_is_answered(tmp_path):
    """All on one server, as each takes seconds to start."""
    with running_app(tmp_path) as app:
        port = urlsplit(app.url).port
        token = app.url.partition("token=")[2]
        ours = [each for child in psutil.Process().children(recursive=True) for each in child.net_connections()]
        assert {each.laddr.ip for each in ours if each.status == "LISTEN"} == {"127.0.0.1"}

        for path, headers, welcome in ((f"/?token={token}", {}, 200), (f"/{token}{SOCKET}", UPGRADE, 101)):
            assert status(port, path, **headers) == welcome
            assert status(port, path, **headers, Origin=f"http://127.0.0.1:{port}") == welcome
            assert status(port, path, **headers, Host=f"localhost:{port}") == welcome
            for wrong in ("", token[:-1], token + "x", token.swapcase(), "%C3%A9"):
                assert status(port, path.replace(token, wrong).replace("//", "/"), **headers) == 403
            for host in (f"elsewhere.example:{port}", "127.0.0.1", f"127.0.0.1:{port}.elsewhere.example"):
                assert status(port, path, **headers, Host=host) == 403
                assert status(port, path, **headers, Host=host, Origin=f"http://{host}") == 403
            for origin in ("http://elsewhere.example", "null", f"http://127.0.0.1:{port + 1}"):
                assert status(port, path, **headers, Origin=origin) == 403

        too_long = {"Content-Length": (UPLOAD_LIMIT_MB + 1) * 2**20}
        assert status(port, f"/{token}/upload", "POST", **too_long) == 413
        assert status(port, f"/{token}/upload", "POST", **{"Transfer-Encoding": "chunked"}) == 411

        second = subprocess.run([sys.executable, "-m", "rdsim", "app", tmp_path], capture_output=True, text=True)
        assert second.returncode == 2
        assert "another `rdsim app` is working here" in second.stderr


def test_a_port_that_is_taken_is_refused(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, message = cli(capsys, "app --port", taken.getsockname()[1])
    assert (code, "--port: cannot listen" in message) == (2, True)


def test_other_commands_do_not_import_the_framework():
    code = "import sys; from rdsim.cli import main; main(['list']); sys.exit('nicegui' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The folder that this process keeps to. Beside it lie a map, a table and a model."""
    geojson("secret.geojson", [box(110, -1, 111, 0)])
    write("secret.csv", "lon,lat\n110.5,-0.5\n")
    write("secret.toml", "[equations]\nu = 0")
    (folder := tmp_path / "own").mkdir()
    geojson("own/map.geojson", [box(110, -1, 111, 0)])
    monkeypatch.setattr(confinement, "_folders", [])
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    keep_to(folder)
    return folder


SCENARIO = """
model = "rabies-siv"
time.end = 1
domain = { region = "map.geojson", spacing = 2 }
"""


@pytest.mark.parametrize("way", ["../{}", "{folder}/../{}", "link/{}", "linked-{}"])
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("secret.geojson", "map.geojson", "{}"),
        ("secret.toml", "rabies-siv", "{}"),
        ("secret.csv", "time.end", "observed.table = '{}'\ntime.end"),
        ("secret.geojson", "time.end", "parameters.D.raster = '{}'\ntime.end"),
        ("secret.geojson", "time.end", "barriers = [{{ file = '{}' }}]\ntime.end"),
    ],
)
def test_no_path_in_a_scenario_leads_out(folder, way, name, old, new):
    (folder / "link").symlink_to(folder.parent)
    (folder / f"linked-{name}").symlink_to(folder.parent / name)
    assert rdsim.run(write("own/s.toml", SCENARIO)).sizes["x"] > 3
    with pytest.raises(rdsim.InputError, match="outside the working folder"):
        rdsim.run(write("own/s.toml", SCENARIO.replace(old, new.format(way.format(name, folder=folder)))))


@pytest.mark.parametrize("name", ["a.vrt", "a.geojson", "a.shp", "a.tif"])
def test_an_upload_cannot_point_at_another_file(folder, name):
    source = f"<SrcDataSource>{folder.parent / 'secret.geojson'}</SrcDataSource>"
    path = write(
        folder / name, f'<OGRVRTDataSource><OGRVRTLayer name="secret">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(rdsim.InputError):
        tasks.survey_shapes(path)


def test_nothing_is_written_through_a_link(folder):
    (outside := folder.parent / "outside").mkdir()
    (folder / "rdsim-app").mkdir()
    (folder / "rdsim-app/data").symlink_to(outside)
    with pytest.raises(rdsim.InputError, match="outside the working folder"):
        Workspace(folder).store("a", {"a.csv": b"1"})
    assert list(outside.iterdir()) == []


@pytest.mark.parametrize("name", ["../../../a.csv", "/a.csv", "..\\..\\a.csv", "C:a.csv", "..", "", "a" * 999])
def test_an_upload_s_name_is_no_path(folder, name):
    (path,) = Workspace(folder).store(name, {name: b"1"})
    assert (path.resolve().parents[1], path.read_bytes()) == (folder / "rdsim-app/data", b"1")


def test_an_upload_replaces_nothing(folder):
    first, again, other = (Workspace(folder).store("a", {"a.csv": content})[0] for content in (b"1", b"1", b"2"))
    assert (first == again, first.read_bytes(), other.read_bytes()) == (True, b"1", b"2")


def test_saved_work_that_cannot_be_read_is_left_alone(tmp_path):
    write("rdsim-app/work.toml", "scenario = [")
    done = subprocess.run([sys.executable, "-m", "rdsim", "app"], capture_output=True, text=True)
    assert (done.returncode, "work.toml" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert Path("rdsim-app/work.toml").read_text() == "scenario = ["
