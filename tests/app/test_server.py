import http.client
import json
import time
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from browser import PATIENCE, running_app
from nicegui import binding

import rdsim.app.server  # noqa: F401


def test_a_busy_machine_brings_no_warning_from_the_framework(caplog):
    def held_up(value):
        time.sleep(0.05)
        return value

    source = SimpleNamespace(step="place")
    target = SimpleNamespace(step="")
    binding.bind_to(source, "step", target, "step", held_up)
    try:
        source.step = "run"
        binding._refresh_step()
    finally:
        binding.remove([source, target])
    assert target.step == "run"
    assert caplog.messages == []


@pytest.mark.slow
def test_a_browser_that_falls_behind_is_waited_for(tmp_path):
    with running_app(tmp_path) as app:
        token = app.url.partition("token=")[2]
        connection = http.client.HTTPConnection("127.0.0.1", urlsplit(app.url).port)
        connection.request("GET", f"/{token}/_nicegui_ws/socket.io/?EIO=4&transport=polling")
        terms = json.loads(connection.getresponse().read().removeprefix(b"0"))  # 0 is the type of the packet.
        connection.close()
    assert terms["pingTimeout"] >= 1000 * PATIENCE
