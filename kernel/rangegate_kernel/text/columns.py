"""Lines and columns of decimal numbers in ASCII text, found several times faster than numpy's own readers do."""

import numpy as np

from rangegate_kernel.arrays import Codes, Floats, Ints
from rangegate_kernel.compiling import inner_kernel, kernel

_LINE_END, _MINUS, _POINT, _ZERO, _NINE, _N, _A = b"\n-.09na"
_MOST_DIGITS = 18
_EXACT_BELOW = 2**53


@inner_kernel
def _is_blank(letter: int) -> bool:
    return letter == 32 or (9 <= letter <= 13 and letter != _LINE_END)


@inner_kernel
def _past_blanks(text: Codes, at: int) -> int:
    while _is_blank(text[at]):
        at += 1
    return at


@kernel
def line_starts(text: Codes) -> Ints:
    """Where each line's first field begins. The text must end in a line end."""
    count = 0
    for at in range(len(text)):
        count += text[at] == _LINE_END
    starts = np.empty(count, np.int64)
    at = 0
    for line in range(count):
        at = starts[line] = _past_blanks(text, at)
        while text[at] != _LINE_END:
            at += 1
        at += 1
    return starts


@inner_kernel
def _decimal(text: Codes, first: int, end: int) -> float:
    negative = text[first] == _MINUS
    first += negative
    if end - first == 2 and text[first] == _N and text[first + 1] == _A:
        return np.nan
    mantissa, scale, digits, point = 0, 1, 0, False
    for at in range(first, end):
        if _ZERO <= text[at] <= _NINE and digits < _MOST_DIGITS:
            mantissa = 10 * mantissa + (int(text[at]) - _ZERO)
            scale *= 10 if point else 1
            digits += 1
        elif text[at] == _POINT and not point:
            point = True
        else:
            return np.inf
    if digits == 0:
        return np.inf
    value = mantissa / scale if mantissa < _EXACT_BELOW else mantissa // scale + mantissa % scale / scale
    return -value if negative else value


@kernel
def decimal_columns(text: Codes, starts: Ints, columns: Ints) -> Floats:
    """A row for each of the ascending `columns`, of the lines at `starts`.

    `na` gives NaN. A field that is absent, or is anything but a plain decimal, gives infinity. Values are rounded
    correctly up to 15 digits, and to within the last bit beyond.
    """
    values = np.empty((len(columns), len(starts)))
    for line in range(len(starts)):
        first = end = starts[line]
        column = -1
        for wanted in range(len(columns)):
            while column < columns[wanted]:
                first = end = _past_blanks(text, end)
                while text[end] != _LINE_END and not _is_blank(text[end]):
                    end += 1
                column += 1
            values[wanted, line] = _decimal(text, first, end)
    return values
