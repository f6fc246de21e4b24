"""The headings of columns, and how the name that a user gives is matched to them."""

import functools
import re
import unicodedata
from collections.abc import Callable, Sequence

_BRACKETS = re.compile(r"\(.*\)|\[.*\]")
_TELLING_SIGNS = "<>≤≥+%"  # "Dogs <1" is not "Dogs >1"
_TOTALS = ("total", "jumlah", "all")


class Heading(str):
    """A heading of several rows, such as Dogs over Male. It reads "Dogs / Male"."""

    parts: tuple[str, ...]


def stacked(cells: Sequence[str]) -> str:
    """The heading that a column's cells make, from the top down."""
    parts: list[str] = []
    for cell in filter(None, cells):
        if parts and _BRACKETS.fullmatch(cell):  # a unit, on a row of its own
            parts[-1] += f" {cell}"
        elif cell not in parts:
            parts.append(cell)
    if len(parts) < 2:
        return "".join(parts)
    heading = Heading(" / ".join(parts))
    heading.parts = tuple(parts)
    return heading


def parts_of(heading: str) -> tuple[str, ...]:
    """The cells that a heading is made of, from the top down."""
    return heading.parts if isinstance(heading, Heading) else (heading,)


def columns_headed(name: str, header: Sequence[str]) -> list[int]:
    """The columns whose headings match a name most closely.

    Case, spacing and punctuation never matter. A heading may add something in brackets, as "Dogs (2020)" does to
    "Dogs", but a name that has brackets means them. A heading of several rows answers to the whole or to any one.
    """
    forms: list[Callable[[str], str]] = [str, folded]
    if not _BRACKETS.search(name):
        forms.append(plain_heading)
    for form in forms:
        wanted = form(name)
        for spellings in (_whole_spellings, parts_of):
            found = [n for n, heading in enumerate(header) if heading and wanted in map(form, spellings(heading))]
            if found:
                return _total_among(found, header)
    return []


def _whole_spellings(heading: str) -> list[str]:
    """The ways to name a heading of several rows: "Animals / Dogs / Male", "Dogs Male" and "Male Dogs"."""
    parts = parts_of(heading)
    endings = [parts[start:] for start in range(len(parts) - 1)]
    return [heading, *(" ".join(order) for ending in endings for order in (ending, ending[::-1]))]


def _total_among(columns: list[int], header: Sequence[str]) -> list[int]:
    """The one column that is the total of a group, or else all. Of Dogs over Male, Female and Total, it is the last."""
    totals = [n for n in columns if isinstance(header[n], Heading) and folded(parts_of(header[n])[-1]) in _TOTALS]
    groups = {parts_of(header[n])[:-1] for n in columns}
    return totals if len(totals) == len(groups) == 1 else columns


def words_of(heading: str) -> list[str]:
    """The words of a heading, in lower case and without accents. Spaces, punctuation or capitals may part them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_accents(heading))
    return re.findall(r"[^\W_]+", spaced.casefold())


def without_accents(text: str) -> str:
    """Text with the combining marks taken off its letters: "año" becomes "ano"."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))


@functools.lru_cache(4096)
def plain_heading(heading: str) -> str:
    """A heading without case, punctuation, a % or a unit in brackets."""
    return folded(_BRACKETS.sub("", heading)).strip("%") or folded(heading)


@functools.lru_cache(4096)
def folded(heading: str) -> str:
    """A heading without case, spacing or punctuation."""
    letters = unicodedata.normalize("NFKC", heading).casefold()
    return "".join(each for each in letters if unicodedata.category(each)[0] in "LMN" or each in _TELLING_SIGNS)
