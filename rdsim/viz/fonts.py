"""Finds installed fonts for the letters that matplotlib's own lacks, such as Thai and Chinese."""

import contextlib
import functools
import json
import logging
import unicodedata
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import font_manager

from rdsim.errors import notify
from rdsim.model.model import Model
from rdsim.results.reader import model_of
from rdsim.viz.marks import Marks

if TYPE_CHECKING:
    import xarray

_OWN = "DejaVu Sans"
_CJK = {"Cjk", "Hiragana", "Katakana", "Hangul", "Ideographic", "Fullwidth"}


def users_text(result: "xarray.Dataset") -> str:
    """All that a user wrote and a picture of this run or sweep may show."""
    keys = json.loads(result.attrs["scenario"])
    texts = [result.attrs["title"], keys["description"], *keys.get("constants", ()), model_text(model_of(result))]
    for coordinate in result.coords.values():
        if coordinate.dtype.kind in "OUT":  # NumPy's three kinds of text
            texts.extend(np.ravel(coordinate))
    marks = Marks.of(result)
    texts += [town.name for town in marks.towns]
    texts += [intervention.label for intervention in marks.interventions]
    return " ".join(texts)


def model_text(model: Model) -> str:
    """All the names, labels and descriptions in a model."""
    meanings = [f"{name} {parameter.description}" for name, parameter in model.parameters.items()]
    units = model.units.time, model.units.length
    return " ".join([model.name, model.description, *units, *model.equations, *model.labels.values(), *meanings])


def fonts_for(text: str) -> list[str]:
    """Font families in the order to try them. Letters that none has are reported."""
    families = [_OWN]
    missing = {letter for letter in text if letter.isprintable() and not (letter.isascii() or letter.isspace())}
    missing -= _letters_in(font_manager.findfont(_OWN), missing)
    if missing:
        # A fallback font need not have a bold or an italic, which matplotlib would remark on for every label.
        logging.getLogger(font_manager.__name__).setLevel(logging.ERROR)
        offers = {name: _letters_in(path, missing) for name, path in _installed().items()}
        while useful := [name for name in offers if offers[name] & missing]:
            best = max(useful, key=lambda name: (len(offers[name] & missing), "Sans" in name, -len(name)))
            families.append(best)
            missing -= offers[best]
    if missing:
        _report_missing(missing)
    return families


def _report_missing(letters: set[str]) -> None:
    """Give a notice that names the Noto fonts for these letters."""
    scripts = {unicodedata.name(letter, "?").split()[0].title() for letter in letters if letter.isalpha()}
    scripts = {"CJK" if script in _CJK else script for script in scripts}
    fonts = [f"Noto Sans {script}" for script in sorted(scripts) or ["Symbols"]]
    notify(
        "letters-missing",
        f"No installed font has the letters {' '.join(sorted(letters)[:8])}, so they are drawn as boxes. "
        f"Install {' and '.join(fonts)}; on Debian or Ubuntu, the package fonts-noto has it.",
    )


@functools.cache
def _installed() -> dict[str, str]:
    """The file of each family's plainest face. Matplotlib's own list misses fonts that came after its first use."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    faces = sorted(
        manager.ttflist, key=lambda font: (font.style == "normal", font.weight in (400, "normal"), font.fname)
    )
    # Last Resort has a box for every letter.
    return dict(sorted({font.name: font.fname for font in faces if "Last" not in font.name}.items()))


def _letters_in(path: str, letters: set[str]) -> set[str]:
    """Those of the letters that a font file has."""
    if letters:
        with contextlib.suppress(OSError, RuntimeError):
            font = font_manager.get_font(path)
            return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
