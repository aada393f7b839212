"""Writes an orbit in the ILRS's Consolidated Prediction Format, version 2."""

import math

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.ephemeris import POINTS
from rangegate.formats.fields import calendar_fields, one_word
from rangegate.formats.identifiers import ilrs_fields, target_class
from rangegate.timescales import Instant, date_of, tai_minus_utc_s
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Target

PROVIDER = "RGT"

_DAY_US = 86_400_000_000
_COMMENT_WIDTH = 77


def cpf_times(start: Instant, first_s: float, last_s: float, step_s: float = 60.0) -> Floats:
    """The times within a span, in seconds since `start`, that are whole steps from a UTC midnight."""
    _, second_of_day = start.plus(first_s).utc()
    wait_s = math.ceil(second_of_day / step_s - 1e-9) * step_s - second_of_day
    count = math.floor((last_s - first_s - wait_s) / step_s + 1e-9) + 1
    return first_s + wait_s + step_s * np.arange(max(count, 0), dtype=float)


def write_cpf(
    target: Target,
    start: Instant,
    t_s: Floats,
    position_itrf_m: Floats,
    *,
    produced: Instant,
    comment: str = "",
    of_reflector: bool = False,
) -> str:
    """The centre of mass (or reflector) at each time, in seconds since `start`. Times are written to a microsecond."""
    if len(t_s) < POINTS:
        raise InputError(f"a CPF needs {POINTS} positions for its interpolation, and this span gives {len(t_s)}")
    if not (np.isfinite(position_itrf_m).all() and np.isfinite(t_s).all() and (np.diff(t_s) > 0).all()):
        raise InputError("the orbit cannot be written: its positions must be finite and its times ascend")
    steps_s = np.diff(t_s)
    step_s = round(steps_s[0]) if np.abs(steps_s - round(steps_s[0])).max() < 1e-6 else 0  # 0 means uneven
    name, ilrs_id, sic, norad = ilrs_fields(target)
    day_of_year = date_of(produced.utc()[0]).timetuple().tm_yday
    first, last = (calendar_fields(start.plus(t + 1e-6)) for t in (t_s[0], t_s[-1]))
    remark = " ".join(one_word(word, _COMMENT_WIDTH) for word in comment.split())
    lines = [
        f"H1 CPF  2 {PROVIDER} {calendar_fields(produced, 4)} {day_of_year:3d}  1 {name} rangegate",
        f"H2 {ilrs_id:>8} {sic:>4} {norad:>8} {first} {last} {step_s:5d} 1 {target_class(target)}  0 0 "
        f"{of_reflector:d}  1",
        *([f"H5 {target.centre_of_mass_m:7.4f}"] if target.centre_of_mass_m > 0 else []),
        "H9",
        *(f"00 {remark[k : k + _COMMENT_WIDTH]}" for k in range(0, len(remark), _COMMENT_WIDTH)),
    ]
    first_day, _ = start.plus(t_s[0] + 1e-6).utc()
    since_midnight_s = t_s + start.seconds_since(Instant.from_utc(first_day))
    for elapsed_s, (x, y, z) in zip(since_midnight_s.tolist(), position_itrf_m.tolist(), strict=True):
        # The format leaves a leap second out of the times, and flags the rows that follow it.
        days, microseconds = divmod(round(elapsed_s * 1e6), _DAY_US)
        leap = round(tai_minus_utc_s(first_day + days) - tai_minus_utc_s(first_day))
        lines.append(f"10 0 {first_day + days:5d} {microseconds / 1e6:13.6f} {leap:2d} {x:17.3f} {y:17.3f} {z:17.3f}")
    return "\n".join([*lines, "99", ""])
