"""Sorts a CRD file's lines by their kind of record, and reads columns of numbers from them in bulk."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.fields import Reading, is_missing, number, one_word
from rangegate.formats.text import tidy
from rangegate_kernel.arrays import Flags, Floats, Ints
from rangegate_kernel.text.columns import decimal_columns, line_starts

_KNOWN = "10 11 12 20 21 30 40 41 42 50 60 h1 h2 h3 h4 h5 h8 h9 c0 c1 c2 c3 c4 c5 c6 c7"
FIELDS = {
    **{"10": (9, 10), "11": (13, 14), "12": (7, 8), "20": (6, 6), "21": (9, 10), "30": (7, 9), "50": (7, 7)},
    **{"40": (16, 18), "41": (18, 18), "c1": (10, 10), "c2": (14, 17), "c3": (8, 8), "c5": (7, 7), "h5": (6, 6)},
}
"""How many a record has in version 1, and in version 2."""


def padded(words: Sequence[str]) -> tuple[str, ...]:
    """A record in ASCII, with the mark for unknown in the fields of version 2 that it lacks."""
    kind, missing = words[0].upper(), FIELDS.get(words[0].lower(), (0, 0))[1] - len(words)
    fields = (*(one_word(word) for word in words[1:]), *("na",) * missing)
    return (kind, *("na" if is_missing(word) else word for word in fields))


class Records:
    """A row is a line's place in the file, from 0."""

    def __init__(self, text: str) -> None:
        self._text = tidy(text)
        # One byte a character, so that a place in either is a place in both; padded for a look past the last line.
        self._bytes = bytearray(self._text, "latin-1", "replace")
        self._bytes += b"\n  "
        self._letters = np.frombuffer(self._bytes, np.uint8)
        self._starts = line_starts(self._letters)
        first, second, third = (self._letters[self._starts + k].astype(np.uint16) for k in range(3))
        is_capital = (first >= ord("A")) & (first <= ord("Z"))
        self._kinds = np.where(third <= ord(" "), (first + 32 * is_capital) << 8 | second, 0).astype(np.uint16)
        comment = (first == ord("\n")) | (first == ord("#")) | ((first == ord("0")) & (second == ord("0")))
        users = (first == ord("9")) & (second >= ord("0")) & (second <= ord("9"))
        self._foreign: Flags = ~(comment | users | np.isin(self._kinds, list(map(_code, _KNOWN.split()))))

    def __len__(self) -> int:
        return len(self._starts)

    def line(self, row: int) -> str:
        return self._text[self._extent(row)].rstrip()

    def rows(self, span: range, kind: str, *other_kinds: str) -> Ints:
        within = self._kinds[span.start : span.stop]
        found = within == _code(kind)
        for other in other_kinds:
            found |= within == _code(other)
        return np.asarray(span.start + found.nonzero()[0])

    def foreign_rows(self, span: range) -> Ints:
        """Lines that are no record of any kind."""
        return span.start + np.flatnonzero(self._foreign[span.start : span.stop])

    def numbers(self, rows: Ints, columns: Mapping[int, str], at: Reading | None = None) -> Floats:
        """A row of the result for each named column, with NaN for `na`.

        A record that cannot be read is refused at its line if `at` is given, and is otherwise all NaN.
        """
        values = decimal_columns(self._letters, self._starts[rows], np.array(list(columns), np.int64))
        for k in np.flatnonzero(np.isinf(values).any(axis=0)).tolist():
            try:
                values[:, k] = self._unusual_numbers(rows[k], columns)
            except InputError:
                if at:
                    at.line = int(rows[k]) + 1
                    raise
                values[:, k] = np.nan
        return values

    def words(self, rows: Ints, column: int) -> list[str]:
        """One column in lower case, from records whose `numbers` reach beyond it."""
        extents = map(self._extent, rows.tolist())
        return [self._bytes[extent].split(None, column + 1)[column].decode("latin-1").lower() for extent in extents]

    def _unusual_numbers(self, row: int, columns: Mapping[int, str]) -> list[float]:
        words = [word.decode("latin-1") for word in self._bytes[self._extent(row)].split()]
        if len(words) <= max(columns):
            raise InputError(f"record {words[0][:2]} has {len(words)} fields, but needs {max(columns) + 1}")
        return [math.nan if is_missing(words[k]) else number(words[k], what) for k, what in columns.items()]

    def _extent(self, row: int) -> slice:
        start = int(self._starts[row])
        return slice(start, self._bytes.index(b"\n", start))


def _code(kind: str) -> int:
    return ord(kind[0]) << 8 | ord(kind[1])
