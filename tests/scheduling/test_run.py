"""A run's choices, with a station whose every allowed shot comes back from the targets that answer."""

from collections import Counter

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.formats.prior_file import read_prior
from rangegate.priors.sources import OrbitCache
from rangegate.scheduling import inputs
from rangegate.scheduling.run import Run
from rangegate.scheduling.shelf import sort_priors
from rangegate.scheduling.work import TrackWork
from rangegate.timescales import Instant
from rangegate.track.inputs import ClockTick, Grant, Inhibit, Shots
from rangegate.track.setup import Observer
from rangegate.tracking.tracker import Tracker
from rangegate_stations.schema import Station
from support.runs import ORBITS, RATE_HZ, pair_request

CACHE = OrbitCache()


class Desk:
    def __init__(self, priorities=(1, 1), count=2 * RATE_HZ, silent=(), broken=(), names=None, **sections):
        request = pair_request(**{"laser": {"rate_hz": RATE_HZ}} | sections)
        self.station, self.silent, self.broken = Station.model_validate(request["station"]), silent, broken
        names = names or list(map(str, ORBITS))
        targets = [{"target": name, "priority": priority} for name, priority in zip(names, priorities, strict=True)]
        setup = inputs.RunSetup("test", Instant.from_iso(request["start"]), Observer(self.station))
        self.run = Run(setup, inputs.Plan(targets=targets, returns_per_point=count))
        self.run.apply(sort_priors([read_prior(request["prior"], "sets")], names))
        self.truth, self.rng, self.second = {}, np.random.default_rng(1), 0
        self.targets, self.mount_deg = [], []
        self.work()

    def work(self):
        while work := self.run.work():
            if not isinstance(work, TrackWork):
                self.run.apply(work.done())
            elif (norad := work.priors.target.norad) in self.broken:
                self.run.apply(inputs.TrackFailed(work.number, "the orbit did not converge"))
            else:
                setup = work.setup(work.run.observer, (), lambda _: [], CACHE)
                self.truth[norad] = Tracker(setup), work.start.seconds_since(self.run.setup.start)
                self.run.adopt(inputs.TrackReady(work.number, str(work.number)), Tracker(setup))

    def range(self, end):
        """Returns the shots fired at each target."""
        fired = Counter()
        for second in range(self.second, end):
            t_s, tof_s = second + np.arange(RATE_HZ) / RATE_HZ, np.full(RATE_HZ, np.nan)
            told = self.run.pointing(t_s)
            for norad in set(told.target[told.columns.fire_allowed]):
                own, (truth, start_s) = told.columns.fire_allowed & (told.target == norad), self.truth[norad]
                fired[norad] += own.sum()
                if norad not in self.silent:
                    tof_s[own] = truth.predict(t_s[own] - start_s).tof_s + self.rng.normal(0, 50e-12, own.sum())
            self.targets += told.target.tolist()
            self.mount_deg.append(np.column_stack([told.columns.mount_azimuth_deg, told.columns.mount_elevation_deg]))
            self.run.apply(Shots(t_s[np.isfinite(tof_s)], tof_s[np.isfinite(tof_s)], second + 1.0))
            self.work()
        self.second = end
        return fired

    def returns(self):
        logs = [*self.run.agenda.history, *(one.log() for one in self.run.agenda.open.values())]
        return {log.target.norad: log.returns for log in logs}

    def events(self):
        return " ".join(event.text for event in self.run.events)


@pytest.fixture(scope="module")
def shared():
    desk = Desk()
    return desk, desk.range(240)


def test_two_targets_share_the_time_and_both_get_nearly_every_point(shared):
    desk, _ = shared
    for norad, returns in desk.returns().items():
        window_s = desk.truth[norad][0].setup.normal_point_s
        assert (returns >= 2 * RATE_HZ).sum() >= 0.75 * 240 / window_s, (norad, returns)


def test_each_shot_goes_to_the_track_of_the_target_that_it_was_fired_at(shared):
    desk, fired = shared
    counts = {one.target.norad: one.tracker.counts() for one in desk.run.agenda.open.values()}
    assert {norad: count.received for norad, count in counts.items()} == fired
    assert all(count.accepted > 0.98 * count.received for count in counts.values())


def test_the_mount_has_one_path_within_its_speeds(shared):
    desk, _ = shared
    speeds_deg_s, mount = np.abs(np.diff(np.vstack(desk.mount_deg), axis=0)).max(axis=0) * RATE_HZ, desk.station.mount
    assert len(set(desk.targets) - {None}) == 2
    assert (speeds_deg_s <= 1.01 * mount.max_rate_deg_s).all()


def test_the_same_inputs_give_the_same_run(shared):
    again = Desk()
    again.range(60)
    np.testing.assert_array_equal(again.mount_deg, shared[0].mount_deg[:60])


@pytest.mark.parametrize(("priorities", "winner"), [((2, 1), 90001), ((1, 2), 90002)])
def test_the_larger_priority_wins_where_there_is_time_for_one(priorities, winner):
    desk = Desk(priorities, count=13 * RATE_HZ)
    fired = desk.range(120)
    assert fired[winner] > 0.7 * fired.total()


def test_a_target_that_does_not_answer_is_left_and_tried_again():
    desk = Desk((2, 1), silent={90001})
    early, late = desk.range(120), desk.range(400)
    assert "SAT1 (90001) does not answer" in desk.events()
    assert early[90001] and late[90001] and (desk.returns()[90002] >= 2 * RATE_HZ).sum() >= 8


def test_a_track_that_fails_and_a_name_with_no_prior_stop_nothing_else():
    desk = Desk((3, 2, 1), broken={90001}, names=["lageos1", "90001", "90002"])
    assert desk.range(40).keys() == {90002}
    assert "has no track: the orbit did not converge" in desk.events()
    assert "it has no prior" in desk.run.agenda.problems["lageos1"]


def test_the_operator_takes_skips_pauses_and_inhibits():
    desk = Desk((2, 1))
    desk.range(20)
    for command, expected in [
        (inputs.Take(target="sat2"), {90002}),
        (inputs.Skip(target="90002"), {90001}),
        (inputs.Pause(), set()),
        (inputs.Resume(), {90001}),
        (Inhibit(on=True), set()),
        (Inhibit(on=False), {90001}),
    ]:
        desk.run.apply(command)
        at_once = desk.range(desk.second + 25)
        assert desk.range(desk.second + 20).keys() == expected, command
        assert expected or not at_once
    with pytest.raises(InputError, match="the plan has no 'lageos1'"):
        desk.run.apply(inputs.Take(target="lageos1"))


def test_a_target_that_leaves_the_plan_is_no_longer_fired_at():
    desk = Desk()
    desk.range(30)
    desk.run.apply(inputs.Plan(targets=[{"target": "90002"}]))
    desk.range(33)
    assert desk.range(80).keys() == {90002}


def test_only_the_time_that_a_permit_covers_is_fired_in_and_a_restart_ends_it():
    desk = Desk(count=10**6, safety={"permits": ["rain"]})
    desk.run.apply(inputs.Take(target="90001"))
    assert not desk.range(30)
    desk.run.apply(Grant("permit rain", 30.0, 40.0))
    assert desk.range(50).total() == 10 * RATE_HZ
    desk.run.apply(Grant("permit rain", 50.0, 3000.0))
    desk.run.apply(inputs.Restart(50.0))
    assert not desk.range(60)


def test_after_the_set_it_parks_and_lets_its_tracks_go():
    desk = Desk(mount={"park_deg": [120.0, 40.0], "sun_avoidance_deg": 0})
    for t_s in range(0, 800, 5):
        desk.run.apply(ClockTick(float(t_s)))
        desk.work()
    told = desk.run.pointing(np.array([800.0]))
    assert (told.columns.mount_azimuth_deg[0], told.columns.mount_elevation_deg[0]) == pytest.approx((120.0, 40.0))
    assert told.target[0] is None and not told.columns.fire_allowed[0]
    assert not desk.run.agenda.open and desk.run.tally.passes == 2


def test_a_mount_whose_rate_limits_the_fading_of_its_correction_changes_target():
    desk = Desk(mount={"max_rate_deg_s": 2, "max_acceleration_deg_s2": 90})
    fired = desk.range(90)
    assert min(fired[norad] for norad in ORBITS) >= 2 * RATE_HZ


def test_a_search_with_a_wide_beam_steps_the_mount_by_under_half_a_degree():
    desk = Desk(silent=ORBITS, laser={"rate_hz": RATE_HZ, "beam_half_angle_arcsec": 600})
    desk.range(300)
    azimuth_deg, elevation_deg = np.concatenate(desk.mount_deg).T
    steps_deg = np.hypot(np.diff(azimuth_deg, 2) * np.cos(np.radians(elevation_deg[1:-1])), np.diff(elevation_deg, 2))
    assert 0.2 < steps_deg.max() < 0.5
