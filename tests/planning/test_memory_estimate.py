"""Work that cannot fit is refused with the code `too-large`."""

import pytest

import rdsim
from rdsim.planning import memory_estimate


@pytest.fixture
def line(monkeypatch):
    monkeypatch.setattr(memory_estimate, "free_memory", lambda: 1_000_000)
    return rdsim.Scenario(model="fisher-kpp", domain={"size": 100_000, "spacing": 1}, time={"end": 1})


def test_a_grid_that_does_not_fit_in_memory(line):
    with pytest.raises(rdsim.InputError) as caught:
        rdsim.run(line)
    assert (caught.value.code, caught.value.key) == ("too-large", "domain.spacing")


def test_more_runs_than_fit_in_memory(line):
    with pytest.raises(rdsim.InputError) as caught:
        memory_estimate.check_runs(100_000, line)
    assert (caught.value.code, caught.value.key) == ("too-large", "runs")
