import time
from types import SimpleNamespace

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
