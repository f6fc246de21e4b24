"""The names of months and weekdays in each language, from the Unicode locale data that Babel holds."""

import functools
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rdsim.inputs.tables.headings import without_accents

# Indonesian offices still use these older spellings, which the locale data lacks.
_OLDER_INDONESIAN = {"pebruari": 2, "ags": 8, "agst": 8, "agt": 8, "nopember": 11}
_SHORTEST_PREFIX = 3


@dataclass(frozen=True)
class Language:
    """What some words of a column mean in one language. Months count from 1, and weekdays from 0 for Monday."""

    name: str
    months: Mapping[str, int]
    weekdays: Mapping[str, int]

    def knows(self, word: str) -> bool:
        """Whether a word is a month or a weekday in this language."""
        return word in self.months or word in self.weekdays


def calendar_word(text: str) -> str:
    """A word as it is looked up: in lower case, and without accents, points or apostrophes."""
    return "".join(each for each in without_accents(text.casefold()) if unicodedata.category(each)[0] in "LM")


def languages_of(words: Collection[str]) -> list[Language]:
    """The different meanings that these words have, in the languages that know the most of them.

    English and Indonesian count as one, as offices mix them, and no other is tried if they know every word.
    """
    if not words:
        return [Language("", {}, {})]
    english_months, english_weekdays = _names_in("en")
    indonesian_months, indonesian_weekdays = _names_in("id")
    months = {**english_months, **indonesian_months, **_OLDER_INDONESIAN}
    home = _language("English or Indonesian", words, months, {**english_weekdays, **indonesian_weekdays})
    if all(map(home.knows, words)):
        return [home]

    from babel import Locale

    candidates = [home]
    for code in _official_languages():
        candidates.append(_language(Locale.parse(code).english_name or code, words, *_names_in(code)))
    most = max(sum(map(each.knows, words)) for each in candidates)
    distinct: dict[object, Language] = {}
    for each in candidates:
        if sum(map(each.knows, words)) == most:
            distinct.setdefault((*each.months.items(), None, *each.weekdays.items()), each)
    return list(distinct.values())


def _language(name: str, words: Iterable[str], months: Mapping[str, int], weekdays: Mapping[str, int]) -> Language:
    return Language(name, _meanings(sorted(words), months), _meanings(sorted(words), weekdays))


def _meanings(words: Iterable[str], names: Mapping[str, int]) -> dict[str, int]:
    """The number of each word that is one of these names, or the start of just one, as "Sept" is."""
    found = {}
    for word in words:
        begun = {number for name, number in names.items() if name.startswith(word)}
        if word in names:
            found[word] = names[word]
        elif len(begun) == 1 and len(word) >= _SHORTEST_PREFIX:
            found[word] = begun.pop()
    return found


@functools.cache
def _names_in(code: str) -> tuple[dict[str, int], dict[str, int]]:
    """The months and the weekdays, in full and short, and in each of their grammatical forms."""
    from babel import Locale

    locale = Locale.parse(code)
    return _numbers_by_name(locale.months), _numbers_by_name(locale.days)


def _numbers_by_name(names: Mapping[str, Any]) -> dict[str, int]:
    """Babel's table of months or of weekdays, turned round. Names such as "1月" are left out."""
    numbers = {}
    for context in ("format", "stand-alone"):
        for width in ("wide", "abbreviated"):
            for number, name in names[context][width].items():
                if not any(map(str.isdigit, name)):
                    numbers[calendar_word(name)] = number
    return numbers


@functools.cache
def _official_languages() -> list[str]:
    from babel.core import get_global
    from babel.languages import get_official_languages
    from babel.localedata import exists

    territories = get_global("territory_languages")
    codes = {code for territory in territories for code in get_official_languages(territory, de_facto=True)}
    return sorted(filter(exists, codes))
