"""Reads a text file however an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from rdsim.errors import InputError, notify, suggest

_MARKS = [  # UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def existing_file(path: Path) -> Path:
    """`path`, once it is known to be a local file."""
    try:
        if path.is_file():
            return path
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name a file in it.")
        siblings = [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.suffix else []
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        siblings = []
    hint = suggest(path.name, sorted(siblings)) if siblings else "Check the path."
    raise InputError(f"there is no file '{path}'. {hint}")


def starts_with(path: Path, signature: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(signature)) == signature
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", file=path) from None


def read_text(path: Path, limit_mb: int) -> str:
    """The text of a file, with "\\n" ending each line."""
    try:
        if existing_file(path).stat().st_size > limit_mb * 2**20:
            raise InputError(f"the file is larger than the limit of {limit_mb} MB for its kind.", file=path)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", file=path) from None
    text = _decode(data, path)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for attempt in (encoding, "cp1252"):
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if attempt == "cp1252":
            notify(f"{path} is not UTF-8 and was read as Windows-1252. If letters look wrong, save it as UTF-8.")
        return text
    raise InputError("this is not text in a known encoding. Save it as plain text in UTF-8.", file=path)
