"""Supplies the attributes that the results of earlier releases lack."""

import json
import math
from collections.abc import Mapping
from typing import Any


def upgraded(attributes: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """An ensemble's attributes as this release writes them.

    Release 0.1.0 kept the times of the interventions only among the marks to draw.
    """
    if "first_intervention" in attributes:
        return attributes
    marks = json.loads(attributes["drawing"])["interventions"]
    starts = [start for mark in marks for start, _ in mark["spells"]]
    return {**attributes, "first_intervention": min(starts, default=math.inf)}
