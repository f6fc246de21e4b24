"""Reads the frames of a field one after another, which is far quicker in blocks."""

from typing import Any

import numpy as np

_BLOCK = 1_000_000  # values


class Frames:
    """The frames of a Dataset's variable, by index. Asked for one and then for the next, it reads ahead."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self._block = np.empty(0)  # the frames that were read last
        self._first = 0  # the index of the first of those

    def __getitem__(self, index: Any) -> np.ndarray:
        index = range(len(self._variable))[index]  # A negative one counts from the end.
        end = self._first + len(self._block)
        if not self._first <= index < end:
            is_reading_on = end > 0 and 0 <= index - end < 3
            count = 1
            if is_reading_on:
                count = max(_BLOCK * len(self._variable) // self._variable.size, 1)
            self._block = self._variable[index : index + count].values
            self._first = index
        return self._block[index - self._first]
