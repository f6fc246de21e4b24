"""Reads and writes TOML, and explains the slips that people make when copying from a paper."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rdsim.errors import InputError
from rdsim.inputs.text import read_text

DECIMAL_COMMA = "This looks like a decimal comma. Write numbers with a point, as in 0.0079, and no separators."

_SLIPS = [  # each is looked for in the line that could not be read, less its strings
    (r"[“”‘’„«»]", 'Replace the curly quotes with straight ones (").'),
    (r"[−–—]", "Replace the typographic minus (−) with a hyphen (-)."),
    (r"[×·]", 'Write a number like 5.5×10^-7 as 5.5e-7, or put it in quotes: "5.5×10^-7".'),
    (r"[\u00a0\u2000-\u200f\u202f\u3000\ufeff]", "The line holds an invisible or non-breaking space. Type it again."),
    (r"=\s*[-+]?[\d.]+,\d", DECIMAL_COMMA),
    (r"=\s*[-+]?(\.\d|\d+\.(\s|$))", "Put a digit on each side of the point, as in 0.5 or 5.0."),
    (r"^\s*[^=]*[^\x00-\x7f][^=]*=", 'Put a name with letters beyond A to Z in quotes, as in "β" = 0.5.'),
    (r"^\s*\w+'\s*=|^\s*d\w+/dt\s*=", 'Name an equation by its compartment alone, as in S = "...".'),
    (r"=\s*[^\s\[{\"]*[A-Za-z*/^(].*$", 'Put words and expressions in quotes, as in D = "1/30".'),
]


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a TOML file. A syntax error names its line and the likely slip."""
    text = read_text(path, limit_mb=1)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(str(error), text, path) from None
    except (RecursionError, ValueError):
        raise InputError(
            "a value is nested too deeply, or a number has too many digits.", file=path, code="file-invalid"
        ) from None


def read_value(text: str) -> Any:
    """A value typed on the command line: TOML where it is that, and otherwise the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (RecursionError, ValueError):
        return text.strip()


def toml_text(keys: dict[str, Any]) -> str:
    """The text of a TOML file, with each list of plain values on one line."""
    import tomli_w

    def on_one_line(found: re.Match[str]) -> str:
        lines = found[1].split("\n")[:-1]
        items = [line.strip().removesuffix(",") for line in lines]
        return f"[{', '.join(items)}]"

    return re.sub(r"\[\n((?: +[^\s{].*,\n)+?) *\]", on_one_line, tomli_w.dumps(keys))


def _explain(message: str, text: str, path: Path) -> InputError:
    """An error with advice, from tomllib's message. That text is all that tomllib gives of the fault and its line."""
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return InputError(
            f"{message}. Look for a quote or bracket that is never closed.", file=path, code="file-invalid"
        )
    line = text.split("\n")[int(place[1]) - 1]
    bare = re.sub(r'"[^"]*"', '""', line).split("#")[0]
    problem = message[: place.start()]
    if problem.startswith("Cannot"):
        hint = "This key or table is given twice. Keep one."
    elif "\\" in line:
        hint = "Write paths with / instead of \\, or in single quotes."
    else:
        hint = next((hint for slip, hint in _SLIPS if re.search(slip, bare)), f"{problem}. The file must be TOML.")
    return InputError(f"line {place[1]}: cannot read `{line.strip()[:80]}`. {hint}", file=path, code="file-invalid")
