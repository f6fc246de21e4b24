"""Matches the names of places across the ways in which two offices spell one name."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

Key = tuple[str, ...]

_UNACCENTED = str.maketrans({"đ": "d", "ø": "o", "ł": "l", "ı": "i", "æ": "ae", "œ": "oe", "ð": "d"})
_APOSTROPHES = re.compile("['`´‘’‛ʻʼʾʿ′]")
_GAPS = re.compile("[\\s_\\-‐‑‒–—―−\u00ad\u200b]+")


def _exact(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def _caseless(name: str) -> str:
    """Also without spaces, hyphens and apostrophes. Between digits a gap stays, as 1-11 is not 11-1."""
    name = _APOSTROPHES.sub("", unicodedata.normalize("NFKC", _APOSTROPHES.sub("", name)).casefold())
    return re.sub(r"(?<!\d) | (?!\d)", "", _GAPS.sub(" ", name))


def _bare(name: str) -> str:
    """Also without accents, and without the leading zeros and the .0 that a spreadsheet does to a code."""
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", _caseless(name))).translate(_UNACCENTED)
    return re.sub(r"^0*(\d+?)(?:\.0)?$", r"\1", name)


class NameIndex:
    """The closest spelling wins, so two places that differ only by an accent are told apart if that is written."""

    def __init__(self, keys: Sequence[Key]) -> None:
        self._keys = keys
        self._tiers: list[dict[Key, list[int]]] = [defaultdict(list) for _ in range(3)]
        for number, key in enumerate(keys):
            for tier, spelt in zip(self._tiers, _spellings(key), strict=True):
                tier[spelt].append(number)

    def matches(self, key: Key) -> list[int]:
        return next(
            (tier[spelt] for tier, spelt in zip(self._tiers, _spellings(key), strict=True) if spelt in tier), []
        )

    def nearest(self, key: Key) -> list[str]:
        known = {"/".join(spelt): shown(self._keys[numbers[0]]) for spelt, numbers in self._tiers[-1].items()}
        wanted = "/".join(map(_bare, key))
        close = difflib.get_close_matches(wanted, known, n=3, cutoff=0.5)
        return [known[name] for name in close or [name for name in known if wanted in name or name in wanted][:3]]


def shown(key: Key) -> str:
    return f"'{' / '.join(key)}'"


def _spellings(key: Key) -> Iterable[Key]:
    return (tuple(map(form, key)) for form in (_exact, _caseless, _bare))
