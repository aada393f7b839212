"""Numbers, dates and names in a line of a file, and refusals that say where they were."""

import datetime as dt
import math
import re
import unicodedata
from types import TracebackType

from rangegate.errors import InputError
from rangegate.timescales import Instant, date_of, mjd_of
from rangegate_kernel.constants import DAY_S

FIRST_YEAR, LAST_YEAR = 1957, 2199

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_SINEX_EPOCH = re.compile(r"([0-9]{2}|(?:19|20)[0-9]{2}):([0-9]{3}):([0-9]{5})")
_NOT_AVAILABLE = {"na", "-na", "n/a", "nan"}


class Reading:
    """A context that puts the file's name, and the line being read, before any refusal raised within it."""

    def __init__(self, name: str, line: int = 0) -> None:
        self.name = name
        self.line = line

    def say(self, text: object) -> str:
        return f"{self.name}, line {self.line}: {text}" if self.line else f"{self.name}: {text}"

    def __enter__(self) -> "Reading":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, InputError):
            raise InputError(self.say(error)) from None


def quoted(word: str) -> str:
    """A user's text, made short and harmless for a message."""
    return repr(word if len(word) <= 40 else word[:39] + "…")


def printable(name: str) -> str:
    """A name from a file, with nothing in it that a terminal would obey."""
    name = unicodedata.normalize("NFC", " ".join(name.split())[:40])
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def is_missing(word: str) -> bool:
    return word.lower() in _NOT_AVAILABLE


def number(word: str, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number within limits. Fortran's D exponent is one; Python's `inf` and `1_0` are not."""
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{what} is {quoted(word)}, which is not a number")
    value = float(word.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise InputError(f"{what} is {quoted(word)}, which is too large")
    if not low <= value <= high:
        raise InputError(f"{what} is {quoted(word)}, but must lie between {low:g} and {high:g}")
    return value


def whole(word: str, what: str, low: float = -1e12, high: float = 1e12) -> int:
    value = number(word, what, low, high)
    if not value.is_integer():
        raise InputError(f"{what} is {quoted(word)}, which is not a whole number")
    return int(value)


def words_of(line: str, count: int, what: str) -> list[str]:
    """The line's fields, of which there must be `count` or more."""
    words = line.split()
    if len(words) < count:
        raise InputError(f"{what} has {len(words)} fields, but needs {count}")
    return words


def day_and_second(words: list[str]) -> tuple[int, float]:
    """The MJD and the second of that day, from year, month, day, hour, minute and second."""
    year = whole(words[0], "the year", FIRST_YEAR, LAST_YEAR)
    month, day = whole(words[1], "the month", 1, 12), whole(words[2], "the day", 1, 31)
    try:
        date = dt.date(year, month, day)
    except ValueError:
        raise InputError(f"{year}-{month:02d}-{day:02d} is not a date") from None
    hour, minute = whole(words[3], "the hour", 0, 24), whole(words[4], "the minute", 0, 60)
    return mjd_of(date), 3600 * hour + 60 * minute + number(words[5], "the second", 0, 61)


def full_year(two_digits: int) -> int:
    """Nothing orbited before 1957."""
    return two_digits + (1900 if two_digits >= FIRST_YEAR % 100 else 2000)


def mjd_of_year_day(year: int, day_of_year: int) -> int:
    return mjd_of(dt.date(year, 1, 1)) + day_of_year - 1


def sinex_mjd(word: str, unset: float) -> float:
    """From year:day:second. All zeros leave that end of a span open."""
    if not (match := _SINEX_EPOCH.fullmatch(word)):
        raise InputError(f"{quoted(word)} is not a time such as 15:001:00000")
    year, day, second = map(int, match.groups())
    if year == day == 0:
        return unset
    return mjd_of_year_day(year if year > 99 else year + (1900 if year > 50 else 2000), day) + second / DAY_S


def pad_of(code: str) -> int | None:
    """None for a site's code that is no pad number."""
    return int(code) if len(code) <= 4 and code.isascii() and code.isdigit() else None


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def one_word(name: str, width: int = 40) -> str:
    """A name as one field of a file whose fields are ASCII and set apart by spaces."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "_".join("".join(letter if letter.isprintable() else " " for letter in plain).split())[:width] or "na"


def calendar_fields(when: Instant, count: int = 6) -> str:
    """The first `count` of year, month, day, hour, minute and whole second in UTC."""
    day, second_of_day = when.utc()
    date, minutes = date_of(day), min(int(second_of_day // 60), 1439)
    fields = (date.year, date.month, date.day, *divmod(minutes, 60), int(second_of_day - 60 * minutes))
    return " ".join(f"{field:2d}" for field in fields[:count])
