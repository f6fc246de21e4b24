"""Imports xarray when a result first needs it, without letting it import Dask's arrays."""

import functools
import sys
from importlib import import_module
from typing import Any


@functools.cache
def import_xarray() -> Any:
    """Import and return the module `xarray`.

    Since 2026.9, xarray imports dask.array, and with it much of SciPy, to ask whether each new array is one of Dask's.
    None can be until dask.array has been imported, so until then the question is answered without it.
    """
    variable: Any = import_module("xarray.core.variable")
    array_type = getattr(variable, "array_type", None)
    if array_type is not None:

        def array_type_if_imported(library: str) -> Any:
            if library == "dask" and "dask.array" not in sys.modules:
                return ()
            return array_type(library)

        variable.array_type = array_type_if_imported
    return import_module("xarray")
