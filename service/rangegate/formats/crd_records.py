"""Sorts a CRD file's lines by their kind of record, and reads columns of numbers from them in bulk."""

import math
from collections.abc import Mapping

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.fields import Reading, is_missing, number, words_of
from rangegate.formats.text import lines_of
from rangegate_kernel.arrays import Flags, Floats, Ints

_UNUSED = "12 21 41 42 50 60 h5 c1 c2 c3 c4 c5 c6 c7".split()  # noqa: SIM905
_USED = "10 11 20 30 40 h1 h2 h3 h4 h8 h9 c0".split()  # noqa: SIM905


class Records:
    """A row is a line's place in the file, from 0."""

    def __init__(self, text: str) -> None:
        self.lines = lines_of(text)
        first, second, third = np.array(self.lines, dtype="U3").view(np.uint32).reshape(-1, 3).clip(0, 255).T
        is_letter = (first >= ord("A")) & (first <= ord("Z"))
        self._kinds = np.where(third <= ord(" "), (first + 32 * is_letter) << 8 | second, 0xFFFF).astype(np.uint16)
        comment = (first == 0) | (first == ord("#")) | ((first == ord("0")) & (second == ord("0")))
        users = (first == ord("9")) & (second >= ord("0")) & (second <= ord("9"))
        self._foreign: Flags = ~(comment | users | np.isin(self._kinds, _codes(*_USED, *_UNUSED)))

    def rows(self, span: range, *kinds: str) -> Ints:
        within = self._kinds[span.start : span.stop]
        return span.start + np.flatnonzero(np.logical_or.reduce([within == code for code in _codes(*kinds)]))

    def foreign_rows(self, span: range) -> Ints:
        """Lines that are no record of any kind."""
        return span.start + np.flatnonzero(self._foreign[span.start : span.stop])

    def numbers(self, rows: Ints, columns: Mapping[int, str], at: Reading | None = None) -> Floats:
        """A row of the result for each named column, with NaN for `na`.

        A record that cannot be read is refused at its line if `at` is given, and is otherwise all NaN.
        """
        lines = [self.lines[row] for row in rows.tolist()]
        if not lines:
            return np.empty((len(columns), 0))
        try:
            return np.loadtxt(lines, usecols=tuple(columns), comments=None, ndmin=2).T
        except ValueError:
            values = np.full((len(lines), len(columns)), np.nan)
        for k, line in enumerate(lines):
            try:
                words = words_of(line, max(columns) + 1, f"record {line[:2]}")
                values[k] = [math.nan if is_missing(words[c]) else number(words[c], columns[c]) for c in columns]
            except InputError:
                if at:
                    at.line = int(rows[k]) + 1
                    raise
        return values.T

    def words(self, rows: Ints, column: int) -> list[str]:
        """One column in lower case, from records that are known to have it."""
        return [self.lines[row].split(None, column + 1)[column].lower() for row in rows.tolist()]


def _codes(*kinds: str) -> list[int]:
    return [ord(kind[0]) << 8 | ord(kind[1]) for kind in kinds]
