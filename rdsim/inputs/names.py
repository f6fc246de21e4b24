"""Matches the names of places across the ways in which two offices spell one name."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

Key = tuple[str, ...]
"""The names that identify a place, such as its district and its ward."""

_UNACCENTED = str.maketrans({"đ": "d", "ø": "o", "ł": "l", "ı": "i", "æ": "ae", "œ": "oe", "ð": "d"})
_APOSTROPHES = re.compile("['`´‘’‛ʻʼʾʿ′]")
_GAPS = re.compile("[\\s_\\-‐‑‒–—―−\u00ad\u200b]+")


def _exact(name: str) -> str:
    """A name with its accents composed and its spaces single."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _caseless(name: str) -> str:
    """A name without case, spaces, hyphens and apostrophes. Between digits a gap stays, as 1-11 is not 11-1."""
    name = _APOSTROPHES.sub("", unicodedata.normalize("NFKC", _APOSTROPHES.sub("", name)).casefold())
    return re.sub(r"(?<!\d) | (?!\d)", "", _GAPS.sub(" ", name))


def _bare(name: str) -> str:
    """A caseless name without accents, and a code without the leading zeros and .0 that a spreadsheet alters."""
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", _caseless(name))).translate(_UNACCENTED)
    return re.sub(r"^0*(\d+?)(?:\.0)?$", r"\1", name)


class NameIndex:
    """Looks names up by their exact spelling, then without case and punctuation, and then without accents.

    The closest spelling wins, so two places that differ only by an accent are told apart if that is written.
    """

    def __init__(self, keys: Sequence[Key]) -> None:
        self._keys = keys
        self._tiers: list[dict[Key, list[int]]] = [defaultdict(list) for _ in range(3)]
        for number, key in enumerate(keys):
            for tier, spelt in zip(self._tiers, _spellings(key), strict=True):
                tier[spelt].append(number)

    def matches(self, key: Key) -> list[int]:
        """The positions of the keys that match this one most closely, if any do."""
        for tier, spelt in zip(self._tiers, _spellings(key), strict=True):
            if spelt in tier:
                return tier[spelt]
        return []

    def nearest(self, key: Key) -> list[str]:
        """Up to three keys that resemble one without a match, quoted for a message."""
        known = {"/".join(spelt): shown(self._keys[numbers[0]]) for spelt, numbers in self._tiers[-1].items()}
        wanted = "/".join(map(_bare, key))
        close = difflib.get_close_matches(wanted, known, n=3, cutoff=0.5)
        if not close:
            close = [name for name in known if wanted in name or name in wanted][:3]
        return [known[name] for name in close]


def matching_names(wanted: str, names: Sequence[str]) -> list[str]:
    """Those of some single names that match one most closely."""
    index = NameIndex([(name,) for name in names])
    return [names[number] for number in index.matches((wanted,))]


def shown(key: Key) -> str:
    """A key as a message quotes it: 'Badung / Kuta'."""
    return f"'{' / '.join(key)}'"


def _spellings(key: Key) -> Iterable[Key]:
    return (tuple(map(form, key)) for form in (_exact, _caseless, _bare))
