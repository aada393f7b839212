"""The ranges outside which the data centres refuse a field: the errors in appendix C of the CRD specification."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rangegate.formats.crd_original import Original
from rangegate_kernel.constants import DAY_S


class _Limit(NamedTuple):
    kind: str
    place: int
    what: str
    low: float
    high: float


_TIMED = ("10", "11", "12", "20", "21", "30", "40", "41")
_LIMITS = (
    *(_Limit(kind, 1, "second of the day", 0, DAY_S + 1) for kind in _TIMED),
    _Limit("20", 2, "pressure in hPa", 700, 1100),
    _Limit("20", 3, "temperature in K", 240, 330),
    _Limit("40", 7, "system delay in ps", -1e5, 1e6),
    _Limit("40", 8, "shift in ps", -6671, 6671),
    _Limit("40", 9, "rms in ps", -1, 667),
)


def fields_out_of_range(original: Original) -> Iterator[str]:
    """A field that is unknown is within its range."""
    for kind, place, what, low, high in _LIMITS:
        rows = original.calibrations if kind == "40" else original.records.rows(original.span, kind)
        (values,) = original.records.numbers(rows, {place: what})
        if ((values < low) | (values > high)).any():
            yield f"the {what} of a record {kind} is not from {low:,.0f} to {high:,.0f}"


def records_out_of_order(original: Original) -> Iterator[str]:
    """A step back of over half a day is midnight."""
    for kind in _TIMED:
        (seconds,) = original.records.numbers(original.records.rows(original.span, kind), {1: "second of the day"})
        steps_s = np.diff(seconds)
        if ((steps_s < 0) & (steps_s > -DAY_S / 2)).any():
            yield f"the records {kind} are not in time order"
