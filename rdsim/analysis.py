"""`rdsim.analyze`: loads a model or a scenario, and hands it to `theory`."""

from collections.abc import Iterable, Mapping
from typing import Any

from rdsim.planning.typical_values import Source, uniform_model_of
from rdsim.theory.analysis import Analysis, analysis_of


def analyze(
    model: Source, *, parameters: Mapping[str, Any] | None = None, threshold: str | Iterable[str] = ()
) -> Analysis:
    """Equilibria, R0, its sensitivity and the minimum wave speed of a model or a scenario.

    Args:
        parameters: New values, as for `run`.
        threshold: The parameter, or parameters, whose value at R0 = 1 is wanted.
    """
    wanted = [threshold] if isinstance(threshold, str) else list(threshold)
    return analysis_of(uniform_model_of(model, parameters), wanted)
