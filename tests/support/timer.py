"""What an event timer would read."""

import math
import struct
from itertools import pairwise

import numpy as np

from rangegate.track.inputs import PS, Readings


def firing_ps(first_s, end_s, rate_hz, rng=None, dither_ns=0.0):
    """Each interval is longer than the period by up to `dither_ns`."""
    count = round((end_s - first_s) * rate_hz)
    dither_ps = rng.integers(0, round(1e3 * dither_ns), count).cumsum() if dither_ns else 0
    return round(first_s * PS) + 12_345 + round(PS / rate_hz) * np.arange(count) + dither_ps


def messages(starts_ps, stops_ps, every_s, second=0):
    """Each holds what the timer read in its stretch of time, so most stops come later than their starts."""
    stops_ps, step_ps = np.sort(stops_ps), round(every_s * PS)
    for low, high in pairwise(range(starts_ps[0], np.append(stops_ps, starts_ps[-1]).max() + step_ps + 1, step_ps)):
        starts, stops = (column[slice(*column.searchsorted([low, high]))] for column in (starts_ps, stops_ps))
        yield Readings(second + low // PS, starts - low // PS * PS, stops - low // PS * PS)


def as_json(readings):
    return {"second": readings.second, "starts_ps": readings.starts_ps.tolist(), "stops_ps": readings.stops_ps.tolist()}


def as_frame(readings, until_s=math.nan):
    starts_ps, stops_ps = readings.starts_ps, readings.stops_ps
    head = struct.pack("<2sBBIdII", b"RG", 2, 0, len(starts_ps), until_s, readings.second, len(stops_ps))
    return head + starts_ps.astype("<i8").tobytes() + stops_ps.astype("<i8").tobytes()


def ground_ranges(delay_ns, distance_m=150.0, count=2000, rate_hz=1000):
    """A request's raw readings of a ground target at sea level: echoes with 50 ps of jitter, in as much noise."""
    rng, starts_ps = np.random.default_rng(1), firing_ps(0, count / rate_hz, rate_hz)
    flight_ps = 2e12 * distance_m * 1.000_29 / 299_792_458 + 1e3 * delay_ns
    off_ps = np.where(np.arange(count) % 2, rng.normal(0, 50, count), rng.uniform(-3e5, 3e5, count))
    return as_json(Readings(0, starts_ps, starts_ps + np.rint(flight_ps + off_ps).astype(np.int64)))
