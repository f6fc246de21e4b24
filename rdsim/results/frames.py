"""Reads the frames of a field one after another, which is far quicker in blocks."""

from typing import Any

import numpy as np

_BLOCK = 1_000_000  # values


class Frames:
    """Indexed by frame, as the variable of a Dataset is. Asked for one and then for the next, it reads ahead."""

    def __init__(self, variable: Any) -> None:
        self._variable, self._first, self._block = variable, 0, np.empty(0)

    def __getitem__(self, index: Any) -> np.ndarray:
        index, end = range(len(self._variable))[index], self._first + len(self._block)
        if not self._first <= index < end:
            ahead = _BLOCK * len(self._variable) // self._variable.size if 0 <= index - end < 3 and end else 0
            self._first, self._block = index, self._variable[index : index + max(ahead, 1)].values
        return self._block[index - self._first]
