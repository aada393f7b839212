"""A table's numbers, with the decimal marks and thousands separators of a spreadsheet's locale."""

import re
from collections.abc import Iterable

from rangegate.errors import warn
from rangegate.formats.fields import quoted

_DECIMAL = re.compile(r"[-+]?[0-9]*([.,])[0-9]+(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")


class Numerals:
    """Rewrites numbers as a program writes them. Whether 1,200 is a fraction, only the table's other cells tell."""

    def __init__(self, cells: Iterable[str], name: str) -> None:
        self._name, self._warned = name, False
        self._decimal_marks: set[str] = set()
        self._separators: set[str] = set()
        for cell in cells:
            decimal, grouped = _DECIMAL.fullmatch(cell), _GROUPED.fullmatch(cell)
            if decimal and not grouped:
                self._decimal_marks.add(decimal[1])
            elif grouped and not decimal:
                self._separators.add(grouped[1])

    def plain(self, cell: str) -> str:
        decimal, grouped = _DECIMAL.fullmatch(cell), _GROUPED.fullmatch(cell)
        if grouped and (not decimal or grouped[1] in self._separators - self._decimal_marks):
            return cell.replace(grouped[1], "").replace(",", ".")
        if grouped and self._decimal_marks and grouped[1] not in self._decimal_marks and not self._warned:
            self._warned = True
            warn(f"{self._name}: {quoted(cell)} is read as a fraction, though other cells have another decimal mark")
        return cell.replace(",", ".") if decimal else cell
