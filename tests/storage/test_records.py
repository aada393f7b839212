from dataclasses import dataclass, fields, is_dataclass
from typing import get_args

import numpy as np
import pytest

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.storage import codec
from rangegate.storage.journal import Journal
from rangegate.storage.recording import Recording
from rangegate.storage.records import Clock, Closing, Memory, Opening, PointingSample, pack, unpack
from rangegate.timescales import Instant
from rangegate.track import inputs
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import Shots
from rangegate.track.prior import Prior
from rangegate.track.setup import Bias, Biases, Observer, ObserverPath, Preset, TrackSetup
from rangegate.tracking.pointing import PointingRequest
from rangegate_kernel.dynamics.arc import Arc
from rangegate_stations.profiles import find_profile
from rangegate_stations.targets import find_target

rng = np.random.default_rng(1)
WEATHER = Weather(pressure_hpa=1000.1, temperature_k=280.3, humidity_pct=1 / 3)
PATH = ObserverPath(rng.random(4), rng.random((4, 3)), rng.random((4, 3)))
PLAIN = Prior("plain", Arc(-60.0, 20.0, rng.random((12, 3))), np.asfortranarray(rng.random((6, 6))), np.float64(1e-9))
SETUP = TrackSetup(
    Instant(61000, 0.1 + 0.2),
    find_target("starlette"),
    Prior("refit ″", PLAIN.arc, np.eye(6), 1e-10, notes=("one", "two"), fallback=PLAIN),
    (
        Observer(find_profile("graz"), WEATHER),
        Observer(find_profile("kootwijk"), None, Biases(range_m=Bias(sigma=2.0, correlation_s=30.0)), PATH, True),
    ),
    Preset.SORKA_1980,
)
OPENING = Opening(SETUP, Clock.DATA, Memory.NETWORK, "2026-01-01T00:00:00Z", "1.0.0", ("a note",), "text")
RECORDS = [
    OPENING,
    Shots(rng.random(5), rng.random(5)),
    Shots(rng.random(1), rng.random(1), 0.0, np.array([2], np.uint8), 1),
    Shots(np.empty(0), np.empty(0), 7.5),
    inputs.Readings(2**31, rng.integers(0, 10**16, 9), rng.integers(0, 10**16, 4), 7.5, 1),
    inputs.Readings(0, np.empty(0, np.int64), np.empty(0, np.int64)),
    inputs.Firing(1.0, 2.0, 10.0, 20.0, 1e-7, 1000, 1),
    inputs.Angles(rng.random(2), rng.random(2), rng.random(2), 2.0),
    inputs.RangeRates(rng.random(2), rng.random(2), 0.1, 1),
    inputs.WeatherReport(WEATHER),
    inputs.CalibrationReport(Calibration(SETUP.start, 123.456, 20.0, 900, 700, 0.1, -0.4, 2.0, 150.0), 1),
    inputs.PathReport(PATH, 1),
    inputs.ClockTick(0.1),
    inputs.Grant("rain", 0.1, 5.1, 1),
    inputs.SetOffsets(time_bias_ms=0.3),
    inputs.SetGate(mode="fixed", half_width_ns=12.0),
    inputs.TrackIsHere(t=1.0, tof=0.01),
    inputs.RejectLock(),
    inputs.Reset(observer=1),
    inputs.Inhibit(on=True, reason="aircraft"),
    PointingSample(PointingRequest(1.0, 0.1, 50, 0), *rng.random(5).tolist()),
    Closing(),
]


def assert_same(one, other):
    if isinstance(one, np.ndarray):
        assert (one.dtype, one.shape, one.tobytes()) == (other.dtype, other.shape, other.tobytes())
        assert other.flags.writeable and other.flags.c_contiguous  # or every kernel would be compiled a second time
    elif is_dataclass(one):
        assert type(one) is type(other)
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        assert type(one) is type(other)
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        assert one == other and isinstance(one, type(other))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
def test_a_record_comes_back_bit_for_bit(record):
    assert_same(record, unpack(pack(record)))


def test_every_kind_of_input_is_covered():
    assert set(get_args(inputs.Input)) <= set(map(type, RECORDS))


def test_a_later_version_may_add_and_drop_fields():
    @dataclass
    class Before:
        kept: float
        dropped: int

    @dataclass
    class After:
        kept: float
        added: str = "default"

    assert codec.decode(After, codec.encode(Before(0.1, 2))) == After(0.1)


def test_a_bound_that_is_tightened_later_locks_nothing_out():
    outside = WEATHER.model_copy(update={"pressure_hpa": 1.0})
    assert unpack(pack(inputs.WeatherReport(outside))).weather == outside


def test_a_record_from_the_future_is_named():
    with pytest.raises(InputError, match="later version"):
        unpack(bytes([200]))


def test_lone_returns_are_joined_only_where_that_changes_nothing(tmp_path):
    def lone(t, **more):
        return Shots(np.array([t]), np.array([t / 100]), **more)

    journal = Journal(tmp_path / "j")
    stored = [lone(1.0), lone(2.0), lone(1.5), lone(3.0), lone(4.0, observer=1), lone(5.0, until_s=6.0), lone(7.0)]
    for record in (OPENING, *stored):
        journal.append(pack(record))
    recording = Recording(journal.path)
    assert [(item.t_s.tolist(), item.observer, item.until_s) for item in recording.inputs()] == [
        ([1.0, 2.0], 0, None),
        ([1.5, 3.0], 0, None),
        ([4.0], 1, None),
        ([5.0], 0, 6.0),
        ([7.0], 0, None),
    ]
    assert (recording.size, recording.closed) == (journal.size, False)
