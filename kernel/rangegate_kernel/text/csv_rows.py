"""Rows of numbers as CSV text. Python's own formatting takes longer than tracking a return does."""

import numpy as np

from rangegate_kernel.arrays import Codes, Floats, Ints
from rangegate_kernel.compiling import inner_kernel, kernel

_MINUS, _POINT, _ZERO, _COMMA, _NEWLINE = b"-.0,\n"
_MOST_UNITS = 9e18
_WIDEST_FIELD = 22


@inner_kernel
def _put_number(text: Codes, at: int, units: int, decimals: int) -> int:
    """Writes `units` × 10^−decimals, and returns the next free place."""
    if units < 0:
        text[at] = _MINUS
        at, units = at + 1, -units
    digits, rest = 1, units // 10
    while rest:
        digits, rest = digits + 1, rest // 10
    digits = max(digits, decimals + 1)
    end = at + digits + (decimals > 0)
    place = end
    for digit in range(digits):
        if digit == decimals and decimals > 0:
            place -= 1
            text[place] = _POINT
        place -= 1
        text[place] = _ZERO + units % 10
        units //= 10
    return end


@kernel
def csv_rows(columns: Floats, decimals: Ints, codes: Codes, words: Codes) -> Codes:
    """A line for each code: one number from each of `columns`, and last the code's row of `words`, padded with zeros.

    A number that is not finite, or has more than 18 digits, leaves its field empty.
    """
    scales = np.empty(len(decimals))
    for column in range(len(decimals)):
        scales[column] = 10.0 ** decimals[column]
    text = np.empty(len(codes) * (len(decimals) * _WIDEST_FIELD + words.shape[1] + 1), np.uint8)
    at = 0
    for row in range(len(codes)):
        for column in range(len(decimals)):
            units = columns[column, row] * scales[column]
            if abs(units) < _MOST_UNITS:
                at = _put_number(text, at, round(units), decimals[column])
            text[at] = _COMMA
            at += 1
        for k in range(words.shape[1]):
            if words[codes[row], k]:
                text[at] = words[codes[row], k]
                at += 1
        text[at] = _NEWLINE
        at += 1
    return text[:at]
