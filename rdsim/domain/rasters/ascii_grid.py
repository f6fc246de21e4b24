"""Makes an ASCII grid fit for GDAL, which knows one way of saving text and reads any word as the number 0."""

import re
from pathlib import Path

from rdsim.errors import InputError, notify
from rdsim.inputs.text import read_text

_HEADER = re.compile(r"(?:\s*(?!(?:nan|inf)\s)[a-z].*)*", re.IGNORECASE)  # the lines that start with a word
_MISSING = re.compile(r"(?<!\S)(?:#?n/?a|null|\*|-?1\.#\w+)(?!\S)", re.IGNORECASE)  # from R, Excel, GRASS, Windows
_NOT_A_NUMBER = re.compile(
    r"(?<!\S)(?![-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)(?!\S))\S+", re.IGNORECASE
)


def plain_grid(path: Path) -> str:
    """The text of a grid, once each of its values is known to be a number or "nan"."""
    text = _MISSING.sub("nan", read_text(path, limit_mb=2000).replace("−", "-").replace("\xa0", " "))
    header = _HEADER.match(text)
    sizes = re.findall(r"n(?:cols|rows)\s+(\d+)", header[0] if header else "", re.IGNORECASE)
    if not header or len(sizes) != 2:
        raise InputError(
            f"'{path}' does not begin as an ASCII grid does, with ncols and nrows. Export it from a GIS.",
            code="file-invalid",
        )
    wanted = int(sizes[0]) * int(sizes[1])
    word = _NOT_A_NUMBER.search(text, header.end())
    values = text[header.end() : word.start() if word else None]
    count = sum(len(line.split()) for line in values.splitlines())
    if word and count < wanted:  # Words after the last value do no harm.
        line = text.count("\n", 0, word.start()) + 1
        raise InputError(
            f"'{path}' has `{word[0][:30]}` in line {line}, which is not a number. "
            "Put spaces between the values, and write them without thousands separators.",
            code="file-invalid",
        )
    if "," in values and "." in values and not re.search(r",(?!\d{3}\b)", values):
        raise InputError(
            f"'{path}' has values with commas and values with points. Leave out thousands separators.",
            code="file-invalid",
        )
    mismatch = f"'{path}' holds {count:,} values, and its ncols and nrows make {wanted:,}."
    if count < wanted:
        raise InputError(f"{mismatch} Correct them, or export it again from a GIS.", code="file-invalid")
    if count > wanted:
        notify("raster-has-extra-values", f"{mismatch} The rest are left out.")
    return text.lstrip()
