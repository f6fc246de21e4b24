"""Keeps compiled code on disk, in RDSIM_CACHE or else the user's cache folder.

Numba's own cache trusts what it reads, needs every function to live in a file, and misses a change to one that
is inlined. Here an entry is named by all that went into it, appears only once it is whole, and carries a
checksum. So a read-only, damaged or shared folder can cost time, and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize


class Cache(caching.NullCache):
    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):  # Whatever is wrong with an entry, compiling again mends it.
            checksum, _, payload = self._path(signature, context.codegen()).read_bytes().partition(b"\n")
            if checksum == _digest(payload).encode():
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path, payload = self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_digest(payload).encode() + b"\n" + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, target: Any) -> Path:
        key = repr((_engine(), str(signature), target.magic_tuple(), numba.__version__, sys.version))
        folder = Path(os.environ.get("RDSIM_CACHE") or platformdirs.user_cache_path("rdsim"))
        return folder / f"{self._name}-{_digest(key.encode())}.bin"


@functools.cache
def _engine() -> str:
    return _digest(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
