"""Delimited text with a header row, as programs and spreadsheets write it."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from rangegate.errors import InputError
from rangegate.formats.fields import Reading, counted, quoted
from rangegate.formats.numerals import Numerals

_DELIMITERS = ",;\t|"
_LINES_BEFORE_HEADER = 50
_COMMENT = re.compile(r"\s*#(?!N/A|NV\b|[A-Z/0]+[!?]|#{3,}[,;\t])")
"""A spreadsheet's errors, such as #DIV/0!, begin as a comment does."""
_EMPTY = {"", "-", "na", "-na", "n/a", "#n/a", "#nv", "nan", "nat", "<na>", "null", "none"}


class Heading(NamedTuple):
    row: int
    delimiter: str
    names: list[str]
    """In lower case, with underscores for spaces."""


def is_empty(cell: str) -> bool:
    """Whether a cell is blank, or holds what spreadsheets and data frames write for a blank."""
    return cell.lower() in _EMPTY


def find_heading(lines: list[str], keys: Collection[str]) -> Heading | None:
    """The first line that names one of `keys` among several columns. Titles and comments may come before it."""
    tried = 0
    for row, line in enumerate(lines):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        for delimiter in _DELIMITERS + " ":
            names = ["_".join(cell.strip("\"' \t").lower().split()) for cell in _split(line, delimiter)]
            if len(names) > 1 and any(name in keys for name in names) and (delimiter != " " or _is_plain(names)):
                return Heading(row, delimiter, names)
        if (tried := tried + 1) == _LINES_BEFORE_HEADER:
            break
    return None


def rows_under(heading: Heading, lines: list[str], at: Reading) -> Iterator[dict[str, str]]:
    """Each row's filled cells by name, with `at` kept on its line."""
    at.line = heading.row + 1
    for name, count in Counter(filter(None, heading.names)).most_common(1):
        if count > 1:
            raise InputError(f"two columns are named {quoted(name)}")
    rows = [(at.line, cells) for cells in _rows(heading, lines, at)]
    numerals = Numerals((cell for _, cells in rows for cell in cells), at.name)
    for at.line, cells in rows:
        if not any(cells):
            continue
        # Empty cells at a row's end may be left out, but not where that could hide a shift or a broken download.
        short = any(heading.names[len(cells) :]) and (heading.delimiter == " " or at.line == len(lines))
        if short or any(cells[len(heading.names) :]):
            raise InputError(f"the row has {counted(len(cells), 'cell')}, but the header has {len(heading.names)}")
        yield {name: numerals.plain(cell) for name, cell in zip(heading.names, cells, strict=False) if name and cell}


def _rows(heading: Heading, lines: list[str], at: Reading) -> Iterator[list[str]]:
    """Trimmed cells. A quoted one may run over several lines; comments and a repeated header give none."""
    delimiter, header = heading.delimiter, lines[heading.row]

    def cleaned(line: str) -> str:
        if line == header or _COMMENT.match(line):
            return "\n"
        return delimiter.join(cell.strip() for cell in _split(line, delimiter)) + "\n"

    reader = csv.reader(map(cleaned, lines[heading.row + 1 :]), delimiter=delimiter, strict=True)
    at.line = heading.row + 2
    try:
        for cells in reader:
            yield [cell.strip() for cell in cells]
            at.line = heading.row + 2 + reader.line_num
    except csv.Error:
        raise InputError("a quotation mark is never closed, or stands within a cell") from None


def _split(line: str, delimiter: str) -> list[str]:
    return line.split() if delimiter == " " else line.split(delimiter)


def _is_plain(names: list[str]) -> bool:
    """Tells a header whose columns are set apart by spaces from a title that happens to hold a key."""
    return 2 * sum("_" in name for name in names) >= len(names)
