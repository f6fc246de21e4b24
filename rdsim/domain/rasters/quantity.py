"""Tells counts from densities by what they are called. The numbers themselves do not show which they are."""

import re
from typing import Literal

Quantity = Literal["count", "density"]

_PER = r"(?:(?<![a-z])(?:per|por|par|pro)[ _-]?|/ ?)"
_PER_PIXEL = re.compile(rf"{_PER}(?:grid.?)?(?:pixel|cell)(?![a-z])|(?<![a-z])ppp(?![a-z])")
_PER_KM2 = re.compile(rf"{_PER}(?:sq(?:uare)?[ ._-]*)?(?:km|kilomet)|km(?:\^|\*\*)?-2(?!\d)|km⁻²")
_PER_ANYTHING = re.compile(r"/|(?<![a-z])(?:per[ _-]|pph(?![a-z])|(?:ha-1|m-2)(?!\d))")
_COUNT = re.compile(r"(?<![a-z])(?:pop|population)?(?:counts?|jumlah)(?![a-z])")
_DENSITY = re.compile(r"densi[td]|dichte|kepadatan|(?<![a-z])(?:(?:pop)?dens|pd)(?![a-z])")


def named_quantity(description: str) -> Quantity | None:
    """What a name and its units say that values are, where "density" is per km². None if they do not settle it.

    Units count for more than words: a "count per km²" is a density.
    """
    words = description.lower()
    is_count = bool(_PER_PIXEL.search(words))
    is_density = bool(_PER_KM2.search(words))
    has_units = is_count or is_density or _PER_ANYTHING.search(words)
    if not has_units:
        is_count = bool(_COUNT.search(words))
        is_density = bool(_DENSITY.search(words))
    if is_count == is_density:
        return None
    return "count" if is_count else "density"
