"""Calls the machine code of a kernel from Python, and raises what it raised.

A kernel's entry follows Numba's own convention. It takes a place for its result, a place for the address of an
exception, and the address of its packed arguments, and it returns a status.
"""

import ctypes
import pickle

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_RETURNED = (0, -2)  # the statuses of returning a value, and of returning None


class _Raised(ctypes.Structure):
    """The start of Numba's record of an exception: a pickle of its class, its arguments and its place in the source."""

    _fields_ = (("pickle", ctypes.c_void_p), ("size", ctypes.c_int32))


class Entry:
    """The machine code of a kernel, for arguments of certain kinds."""

    def __init__(self, address: int) -> None:
        self.address = address
        self._function = _SIGNATURE(address)

    def __call__(self, words: bytes) -> None:
        result = ctypes.c_void_p()
        raised = ctypes.c_void_p()
        status = self._function(ctypes.byref(result), ctypes.byref(raised), words)
        if status not in _RETURNED:
            raise _exception(status, raised.value)


def _exception(status: int, address: int | None) -> BaseException:
    """The exception that a kernel raised, given its status and the address of Numba's record."""
    if status < 0 or address is None:  # Only a positive status comes with a record.
        return RuntimeError(f"Compiled code failed with the status {status}.")
    record = _Raised.from_address(address)
    kind, arguments, place = pickle.loads(ctypes.string_at(record.pickle, record.size))
    exception = kind(*arguments)
    if place:
        function, file, line = place
        exception.add_note(f"Raised in compiled code: {function}, at line {line} of {file}.")
    return exception
