"""Keeps compiled code on disk, in RDSIM_CACHE or else the user's cache folder.

An entry is named by all that went into it, appears only once it is whole, and carries a checksum. So a read-only,
damaged or shared folder can cost time, and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import sys
import uuid
from pathlib import Path

import platformdirs

from rdsim.version import code_digest


def load(name: str, key: str) -> bytes | None:
    """What was saved under a name and a key, or None if it is missing or damaged."""
    with contextlib.suppress(OSError):
        checksum, _, payload = _path(name, key).read_bytes().partition(b"\n")
        if checksum == _digest(payload).encode():
            return payload
    return None


def save(name: str, key: str, payload: bytes) -> None:
    """Keep a payload under a name and a key, if the folder can be written to."""
    path = _path(name, key)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(_digest(payload).encode() + b"\n" + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _path(name: str, key: str) -> Path:
    folder = Path(os.environ.get("RDSIM_CACHE") or platformdirs.user_cache_path("rdsim"))
    whole_key = repr((_compiler_source(), key, sys.version))
    return folder / f"{name}-{_digest(whole_key.encode())}.bin"


@functools.cache
def _compiler_source() -> str:
    """A digest of this package, which has a say in all machine code. A kernel's own source is in its key."""
    return code_digest(Path(__file__).parent)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
