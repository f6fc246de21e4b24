"""Finds and opens local files, and reads text however an editor or a spreadsheet saved it."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any

from rdsim.errors import InputError, notify, suggest
from rdsim.inputs.confinement import allowed

_MARKS = [  # UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

SIDE_FILES = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
SIDE_FILES |= {".tab": (".dat", ".dbf", ".map", ".id", ".ind"), ".mif": (".mid",)}
"""The files that go with each format of shapes. A GIS keeps its latest edits to a GeoPackage in the .gpkg-wal."""


def local_path(value: Any) -> Any:
    """Text as a path, with either kind of slash. A URL is refused, and a value that is not text stays as it is."""
    if isinstance(value, str) and "://" in value:
        raise InputError("only local files are read. Download it, and give its path.", code="file-not-allowed")
    return Path(value.replace("\\", "/")).expanduser() if isinstance(value, str) else value


def existing_file(path: Path) -> Path:
    """Return `path` if it is a local file, or else refuse it and suggest a file beside it."""
    allowed(path)
    try:
        if path.is_file():
            return path
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name a file in it.", code="file-missing")
        siblings = [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.suffix else []
    except InputError:
        raise
    except (OSError, ValueError):
        siblings = []
    hint = suggest(path.name, sorted(siblings)) if siblings else "Check the path."
    raise InputError(f"there is no file '{path}'. {hint}", code="file-missing")


def beside(path: Path, *suffixes: str) -> list[Path]:
    """The files that share the stem of `path` and have these suffixes, in either case."""
    found = []
    for suffix in suffixes:
        for spelling in (suffix, suffix.upper()):
            sibling = path.with_name(path.stem + spelling)
            if sibling.is_file():
                found.append(allowed(sibling))
                break
    return found


def unreadable(path: Path, error: OSError) -> InputError:
    """The error to raise when the system will not let a file be read."""
    reason = os.strerror(error.errno) if error.errno else error
    return InputError(
        f"cannot be read ({reason}). Check its permissions, and close any program that has it.",
        file=path,
        code="file-unreadable",
    )


@contextmanager
def reading(path: Path) -> Iterator[BufferedReader]:
    """Open a file to read its bytes. An OSError inside becomes an InputError that names the file."""
    try:
        with allowed(path).open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from None


def check_readable(path: Path) -> None:
    """Refuse a file that cannot be read, before a library opens it and calls it damaged."""
    starts_with(path, b" ")


def starts_with(path: Path, signature: bytes) -> bool:
    """Whether a file begins with these bytes."""
    with reading(path) as file:
        return file.read(len(signature)) == signature


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """The whole of a file, which is refused if it is larger than the limit."""
    with reading(existing_file(path)) as file:
        if path.stat().st_size > limit_mb * 2**20:
            raise InputError(
                f"the file is larger than the limit of {limit_mb} MB for its kind.", file=path, code="too-large"
            )
        return file.read()


def read_text(path: Path, limit_mb: int) -> str:
    """The text of a file, with "\\n" ending each line."""
    text = _decode(read_bytes(path, limit_mb), path)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    """Text in the Unicode encoding that its first bytes show, or else in Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 10 * data[:200].count(0) > len(data[:200]):  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for attempt in (encoding, "cp1252"):
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if attempt == "cp1252":
            notify(
                "encoding-assumed",
                f"{path} is not UTF-8 and was read as Windows-1252. If letters look wrong, save it as UTF-8.",
            )
        return text
    raise InputError(
        "this is not text in a known encoding. Save it as plain text in UTF-8.", file=path, code="file-invalid"
    )
