"""No row may depend on a return fired less than the lead before it."""

import numpy as np
import pytest

from rangegate.formats.crd_writer import join_crd
from rangegate.simulation.hardware import Photons
from replay.replaying import crd, detections, replay, sky

CUT_S = 30.0


def shifted(seen, later, by_s=0.4e-9):
    return seen._replace(tof_s=seen.tof_s + by_s * later)


@pytest.mark.parametrize(
    ("lead_s", "flags"), [(0, ()), (5, ()), (0, ("--ignore-marks",)), (5, ("--preset", "sorka-1980"))], ids=str
)
def test_changing_later_returns_changes_no_earlier_row(tmp_path, lead_s, flags):
    seen = detections(rate_hz=40, noise_hz=1e5)
    first_changed_s = seen.t_s[seen.t_s >= CUT_S][0]
    before, after = (
        replay(tmp_path, crd(one), "--lead", lead_s, *flags).predictions()
        for one in (seen, shifted(seen, seen.t_s >= CUT_S))
    )
    blind = seen.t_s <= first_changed_s + lead_s
    assert np.array_equal(before[blind], after[blind])
    soon = ~blind & (seen.t_s < first_changed_s + lead_s + 2)
    assert (before[soon, 0] != after[soon, 0]).any(), "returns older than the lead must be used"


def test_cutting_the_file_short_changes_no_row(tmp_path):
    seen = detections(rate_hz=40, noise_hz=1e5)
    kept = seen.t_s < CUT_S
    whole = replay(tmp_path, crd(seen), "--ignore-marks", "--lead", 1).predictions()
    short = replay(tmp_path, crd(Photons(*(column[kept] for column in seen))), "--ignore-marks", "--lead", 1)
    assert np.array_equal(short.predictions(), whole[kept])


@pytest.mark.parametrize(
    ("memory", "pad", "earlier_end_s", "lead_s", "helps"),
    [
        ("none", 9999, 100, 0, False),
        ("station", 9999, 100, 0, True),
        ("station", 9998, 100, 0, False),
        ("network", 9998, 100, 0, True),
        ("network", 9998, 125, 0, False),
        ("network", 9998, 100, 30, False),
    ],
)
def test_which_passes_are_remembered(tmp_path, memory, pad, earlier_end_s, lead_s, helps):
    stations = [sky().station, sky().station.model_copy(update={"pad": 9998})]
    later, flags = detections(120, 140), ("--memory", memory, "--lead", lead_s)
    alone = replay(tmp_path, crd(later), *flags).predictions()
    # The earlier pass stands last in the file: time decides the order.
    both = replay(
        tmp_path, join_crd([crd(later), crd(detections(0, earlier_end_s), pad=pad)]), *flags, stations=stations
    )
    after_another = both.predictions()[: len(alone)]
    assert np.array_equal(alone, after_another) != helps
    if helps:
        assert abs(after_another[0, 0] - later.tof_s[0]) < 0.2 * abs(alone[0, 0] - later.tof_s[0])


def test_a_joined_station_is_no_window_on_the_future(tmp_path):
    stations = [sky().station, sky().station.model_copy(update={"pad": 9998})]
    own, other = detections(), detections(seed=2)
    before, after = (
        replay(tmp_path, join_crd([crd(own), crd(one, pad=9998)]), "--join", "--lead", 2, stations=stations)
        for one in (other, shifted(other, other.t_s >= CUT_S))
    )
    changed = (before.predictions() != after.predictions()).any(axis=1)[: len(own.t_s)]
    assert CUT_S + 2 < own.t_s[changed][0] < CUT_S + 5
