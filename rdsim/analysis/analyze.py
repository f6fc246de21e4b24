"""`rdsim.analyze`: loads a model or a scenario, and hands it to `theory`."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rdsim.analysis.findings import analysis_of
from rdsim.analysis.report import Analysis
from rdsim.errors import blame, gathered_notices
from rdsim.planning.habitat import Source, habitat_of, loaded
from rdsim.scenario.schema import Scenario, load_scenario

if TYPE_CHECKING:
    import xarray


def analyze(
    model: Source,
    *,
    parameters: Mapping[str, Any] | None = None,
    threshold: str | Iterable[str] = (),
    period: Mapping[str, float] | None = None,
) -> Analysis:
    """Equilibria, R0, its sensitivity, the minimum wave speed and any Turing instability of a model or a scenario.

    Args:
        parameters: New values, as for `run`.
        threshold: The parameter, or parameters, whose value at R0 = 1, or at the onset of a pattern, is wanted.
        period: After which the rates repeat, if their expressions do not show it: {"t": 365} or {"x": 2}.
    """
    source = loaded(model)
    wanted = [threshold] if isinstance(threshold, str) else list(threshold)
    habitat = habitat_of(source, parameters, period)
    with blame(file=source._file):
        found = analysis_of(habitat, wanted)
    if not isinstance(source, Scenario):
        return found
    return replace(found, _ground=functools.cache(lambda: _ground(load_scenario(source, parameters))))


def _ground(scenario: Scenario) -> "xarray.Dataset":
    """A scenario's start as a result with one frame, which gives a map its coordinates."""
    from rdsim.planning.plan import make_plan
    from rdsim.results.recorder import blank_result

    with gathered_notices():
        return blank_result(make_plan(scenario).header)
