"""Packs frames small enough for a page. `unpack` in page.js is the reverse.

A value is rounded to three figures, m × 10ᵉ with m from 100 to 999, and stored as one 16-bit code, so that what the
page shows is exactly the result's value to that precision:

    0: zero      1: below the range      2 + 900 (e − lowest) + (m − 100): any other      −code: a negative value

Fields are smooth, so the codes are differenced between cells and between frames, which leaves little to compress.
"""

import base64
import math
import zlib

import numpy as np

DECADES = 12
"""How far the range reaches below a compartment's peak."""


def pack_frames(values: np.ndarray) -> dict[str, object]:
    """The compressed `codes` of values indexed [frame, cell], and the `lowest` exponent in them."""
    lowest = math.floor(math.log10(max(float(np.abs(values).max()), 1e-200))) - DECADES - 2
    codes = np.array(
        [_codes(np.abs(frame, dtype=np.float64), lowest) * np.sign(frame).astype(np.int16) for frame in values]
    )
    for axis in (0, 1):
        codes = np.diff(codes, axis=axis, prepend=np.int16(0))
    small_first = ((codes << 1) ^ (codes >> 15)).astype("<u2")  # 0, −1, 1, −2, … become 0, 1, 2, 3, …
    return {"lowest": lowest, "codes": deflated(small_first.view(np.uint8).reshape(-1, 2).T)}


def deflated(array: np.ndarray) -> str:
    """An array's bytes, compressed with zlib and written in base 64."""
    return base64.b64encode(zlib.compress(array.tobytes())).decode()


def _codes(values: np.ndarray, lowest: int) -> np.ndarray:
    """The code of each value, none of which may be negative."""
    floor = 10.0 ** (lowest + 2)
    clipped = np.maximum(values, floor)
    exponent = np.floor(np.log10(clipped)) - 2
    # A mantissa that rounds up to 1000 gets the code of 100 in the next decade, as it should.
    codes = 2 + 900 * (exponent - lowest) + np.rint(clipped / 10.0**exponent) - 100
    return np.where(values >= floor, codes, values != 0).astype(np.int16)
