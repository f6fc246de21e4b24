"""The process that does the page's slow work."""

import asyncio
import os
from pathlib import Path

import pytest
from support import write

import rdsim
from rdsim.app.background.worker import Worker


def test_a_typo_is_named_even_once_dask_is_loaded(monkeypatch):
    write("startup/sitecustomize.py", "import rdsim.errors, distributed")
    monkeypatch.setenv("PYTHONPATH", str(Path("startup").absolute()), prepend=os.pathsep)
    write("m.toml", 'equations.u = "r*(1 - u"\nparameters.r = 1')
    scenario = write("s.toml", 'model = "m.toml"\ntime.end = 1\ndomain = { size = [4, 4], spacing = 1 }')
    worker = Worker(Path.cwd())
    try:
        with pytest.raises(rdsim.InputError, match="A bracket is never closed") as caught:
            asyncio.run(worker.call("validate", scenario.absolute()))
    finally:
        worker.close()
    assert caught.value.key == "equations.u"
    assert Path(caught.value.file).name == "m.toml"
