"""A table's column of times, in ISO 8601 or as a spreadsheet has rewritten it for its locale."""

import datetime as dt
import re
from collections.abc import Iterable

from rangegate.errors import InputError, warn
from rangegate.formats.fields import full_year, quoted
from rangegate.timescales import Instant

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_FIELD = r"(\d{1,4}|[a-z]{3,9})"
_WRITTEN = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}(\.? |[-./]){_FIELD}(?:[.,]? |[-./]){_FIELD}\.?(?:,? |t)"
    r"(\d\d?)(:\d\d)(:\d\d(?:[.,]\d*)?)? ?([ap]m)? ?(?:z|utc|gmt)?([-+][\d:]+)?",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d.*)", re.ASCII)
_ORDERS = ("dmy", "mdy", "ymd")


class TimeColumn:
    """Reads each time in the order of day, month and year that every row of its column allows."""

    def __init__(self, words: Iterable[str], name: str) -> None:
        self._name = name
        self._orders = set(_ORDERS)
        self._warned: set[str] = set()
        for word in words:
            if (written := _written(word)) and (dates := _dates(written)):
                self._orders &= dates.keys()

    def read(self, word: str) -> Instant:
        written = _written(word)
        if not written or not _dates(written):
            return Instant.from_iso(_COMPACT.sub(r"\1-\2-\3T\4:\5:\6", word))
        hour, minute, second, half_of_day, zone = written.groups("")[4:]
        if half_of_day and 1 <= int(hour) <= 12:
            hour = str(int(hour) % 12 + 12 * (half_of_day == "pm"))
        time = Instant.from_iso(f"{self._date(word, written)}T{hour}{minute}{second}{zone}")
        if not second:
            self._warn(word, "has no seconds: a spreadsheet may have cut them off")
        return time

    def _date(self, word: str, written: re.Match[str]) -> dt.date:
        own = _dates(written)
        dates = own if len(own) == 1 else {order: date for order, date in own.items() if order in self._orders}
        if len(set(dates.values())) == 1:
            return next(iter(dates.values()))
        # No locale puts the month first between dots, and spreadsheets write 21-Apr-26 with the day first.
        if "dmy" in dates and (written[2].startswith(".") or written[3].isalpha()):
            self._warn(word, "is read with the day first")
            return dates["dmy"]
        readings = " or ".join(sorted({str(date) for date in own.values()}))
        raise InputError(f"{quoted(word)} is ambiguous, {readings}: write times as in 2026-04-21T03:10:00Z")

    def _warn(self, word: str, doubt: str) -> None:
        if doubt not in self._warned:
            self._warned.add(doubt)
            warn(f"{self._name}: {quoted(word)} {doubt}")


def is_iso(word: str) -> bool:
    return re.match(r"\d{4}-\d", word) is not None


def _written(word: str) -> re.Match[str] | None:
    return None if is_iso(word) or len(word) > 80 else _WRITTEN.fullmatch(" ".join(word.lower().split()))


def _dates(written: re.Match[str]) -> dict[str, dt.date]:
    """The date in each order that gives one."""
    dates = {}
    for order in _ORDERS:
        year, month, day = (written.group(1, 3, 4)[order.index(part)] for part in "ymd")
        month = next((str(k) for k, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
        if len(year) in (2, 4) and len(day) <= 2:
            try:
                dates[order] = dt.date(int(year) if len(year) == 4 else full_year(int(year)), int(month), int(day))
            except ValueError:
                continue
    return dates
