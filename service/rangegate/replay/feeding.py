"""A recorded pass as the messages that its station would have sent to the service."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rangegate.formats.crd_pass import CrdPass
from rangegate.replay.recordings import WEATHER_STEP_S
from rangegate_stations.schema import Station

MOST_IN_A_MESSAGE = 10_000


def opening_fields(crd: CrdPass, station: Station | None) -> dict[str, Any]:
    """The fields of POST /v1/tracks, less the prior. Without a station, the service finds it by its pad number."""
    first, *others = (
        {
            "station": station.model_dump() if station else str(crd.pad),
            "laser": {"wavelength_nm": wavelength_nm},
            "weather": crd.weather.at(float(crd.t_s[0])),
            "troposphere_removed": crd.troposphere_removed,
            "centre_of_mass_applied": crd.centre_of_mass_applied,
        }
        for wavelength_nm in crd.wavelengths_nm
    )
    target = crd.target.cospar or crd.target.norad or crd.target.name
    return first | {"others": others, "target": target, "start": crd.start.iso(), "clock": "data", "steering": False}


def shot_messages(crd: CrdPass, step_s: float, marked: bool) -> Iterator[tuple[int, dict[str, Any]]]:
    """An observer and its message, at least every `step_s`. `until` is when the station could have sent it."""
    last_s = float(crd.t_s[-1])
    untils_s = np.union1d(np.arange(step_s, last_s, step_s), [*crd.t_s[MOST_IN_A_MESSAGE::MOST_IN_A_MESSAGE], last_s])
    first, weather_s = 0, 0.0
    for until_s, end in zip(untils_s.tolist(), np.searchsorted(crd.t_s, untils_s, "right").tolist(), strict=True):
        weather = None
        if until_s - weather_s >= WEATHER_STEP_S and end > first:
            weather_s, weather = until_s, crd.weather.at(float(crd.t_s[first]))
        for colour in range(len(crd.wavelengths_nm)):
            rows = first + np.flatnonzero(crd.colours[first:end] == colour)
            marks = crd.marks[rows] if marked else None
            yield (
                colour,
                {"t": crd.t_s[rows], "tof": crd.tof_s[rows], "until": until_s, "marks": marks, "weather": weather},
            )
        first = end
