"""Which rdsim this is: the number of the release, and a digest of the code."""

import functools
import hashlib
from pathlib import Path

VERSION = "0.2.0"
"""The only place where it is written. `tests/released/versions.txt` lists those that are taken."""


@functools.cache
def exact_version() -> str:
    """The release and a digest of the code, as 0.2.0+5d41402abc4b. It differs wherever the code does."""
    return f"{VERSION}+{code_digest(Path(__file__).parent)}"


def code_digest(package: Path) -> str:
    """A digest of a package's Python files, which is the same wherever and on whatever system they lie."""
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    digest = hashlib.sha256()
    for name in sorted(files):
        if name.startswith(".") or "/." in name:  # An editor's or a file manager's own
            continue
        source = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(source)}\n".encode() + source)
    return digest.hexdigest()[:12]
