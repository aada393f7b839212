"""Messages of shots as they come off the wire: JSON, or the binary frame for stations that outrun JSON."""

import math
import struct
from typing import NotRequired

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from rangegate.server import limits
from rangegate.server.messages import Many, ShotsMessage, Time, TimeOfFlight
from rangegate.server.refusals import Refusal, invalid
from rangegate.track.inputs import Input, Readings, Shots
from rangegate_kernel.arrays import Floats

BINARY_HEAD = struct.Struct("<2sBBId")  # "RG", version 1, observer, count, until (NaN for none)
RAW_HEAD = struct.Struct("<2sBBIdII")  # "RG", 2, observer, starts, until, second, stops


@with_config(ConfigDict(extra="forbid"))
class _OneReturn(TypedDict):
    t: Time
    tof: TimeOfFlight
    until: NotRequired[Time]


@with_config(ConfigDict(extra="forbid"))
class _Returns(TypedDict):
    t: Many[Time]
    tof: Many[TimeOfFlight]
    until: NotRequired[Time]


_one_return, _returns = (TypeAdapter(form).validator.validate_json for form in (_OneReturn, _Returns))


def too_long(limit_bytes: int) -> Refusal:
    return Refusal(f"is longer than the limit of {limit_bytes // 2**20} MiB", "message", 413)


def from_json(text: str | bytes) -> list[Input]:
    if len(text) > limits.MESSAGE_BYTES:
        raise too_long(limits.MESSAGE_BYTES)
    if isinstance(text, str) and '"second"' not in text and (shots := _bare_returns(text)):
        return [shots]
    try:
        message = ShotsMessage.model_validate_json(text)
    except ValidationError as error:
        raise invalid(error.errors(include_input=False)) from None
    return message.inputs()


def _bare_returns(text: str) -> Shots | None:
    """The two usual forms, with no model built. Any other, and every fault, is left to `ShotsMessage`."""
    try:
        if "[" not in text:
            one = _one_return(text)
            return Shots(np.array([one["t"]]), np.array([one["tof"]]), one.get("until"))
        many = _returns(text)
    except ValidationError:
        return None
    t_s, tof_s = many["t"], many["tof"]
    return Shots(np.array(t_s, float), np.array(tof_s, float), many.get("until")) if len(t_s) == len(tof_s) else None


def _extremes(values: Floats) -> tuple[float, float]:
    """NaN if any is. On a short array this is quicker than `min` and `max`."""
    return values.item(values.argmin()), values.item(values.argmax())


def from_binary(data: bytes) -> list[Input]:
    if len(data) >= RAW_HEAD.size and data.startswith(b"RG\x02"):
        return [_raw_frame(data)]
    if len(data) < BINARY_HEAD.size or not data.startswith(b"RG\x01"):
        cause = "a binary frame has a whole head that starts with 'RG' and version 1, or 2 for raw events"
        raise Refusal(f"{cause}, and JSON goes in a text message", "message")
    _, _, observer, count, until_s = BINARY_HEAD.unpack_from(data)
    if count > limits.RETURNS:
        raise Refusal(f"should be at most {limits.RETURNS}", "count")
    if len(data) != BINARY_HEAD.size + 16 * count:
        raise Refusal(f"{count} returns take {BINARY_HEAD.size + 16 * count} bytes, not {len(data)}", "count")
    columns = np.frombuffer(data, "<f8", offset=BINARY_HEAD.size).reshape(2, count).copy()
    if count:
        (first_s, last_s), (shortest_s, longest_s) = _extremes(columns[0]), _extremes(columns[1])
        if not 0 <= first_s <= last_s <= limits.RUN_S:
            raise Refusal(f"should be from 0 to {limits.RUN_S:.0f}", "t")
        if not 0 < shortest_s <= longest_s <= limits.LONGEST_TOF_S:
            raise Refusal(f"should be more than 0 and at most {limits.LONGEST_TOF_S:.0f}", "tof")
    return [Shots(columns[0], columns[1], _until(until_s), None, observer)]


def _raw_frame(data: bytes) -> Readings:
    _, _, observer, starts, until_s, second, stops = RAW_HEAD.unpack_from(data)
    if len(data) != (size := RAW_HEAD.size + 8 * (starts + stops)):
        raise Refusal(f"{starts} starts and {stops} stops take {size} bytes, not {len(data)}", "message")
    epochs_ps = np.frombuffer(data, "<i8", offset=RAW_HEAD.size).copy()
    for field, column_ps in (("starts_ps", epochs_ps[:starts]), ("stops_ps", epochs_ps[starts:])):
        if len(column_ps) > limits.RETURNS:
            raise Refusal(f"should have at most {limits.RETURNS} values", field)
        if len(column_ps) and not 0 <= column_ps.min() <= column_ps.max() <= limits.EPOCH_PS:
            raise Refusal(f"should be from 0 to {limits.EPOCH_PS}", field)
    return Readings(second, epochs_ps[:starts], epochs_ps[starts:], _until(until_s), observer)


def _until(until_s: float) -> float | None:
    if until_s < 0 or until_s > limits.RUN_S:
        raise Refusal(f"should be from 0 to {limits.RUN_S:.0f}, or NaN for none", "until")
    return None if math.isnan(until_s) else until_s
