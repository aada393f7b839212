import math
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.mounts import alpaca, pwi4, reckoning
from rangegate.mounts.driver import Axes, MountError, Setpoint, TakenOver, parse_address
from rangegate.mounts.rotctld import Rotctld
from rangegate.mounts.simulated import SimulatedMount
from rangegate_stations.schema import Mount
from support.mount_servers import AlpacaTelescope, Pwi4Mount, serving
from support.outside_mounts import Gs232, real_rotctld
from support.relay import eventually
from support.service import free_port


class Sweep:
    """A course with steady acceleration, on a clock that moves only when told."""

    def __init__(self, azimuth, elevation, rates=(2.0, 0.5), acceleration=0.02):
        self.t, self.start, self.rates, self.acceleration = (
            0.0,
            np.array([azimuth, elevation]),
            np.array(rates),
            acceleration,
        )

    def now(self):
        return self.t

    def sleep(self, seconds):
        self.t += seconds

    def at(self, t):
        angles = self.start + self.rates * t + 0.5 * self.acceleration * t**2
        return Setpoint(Axes(*angles.tolist()), Axes(*(self.rates + self.acceleration * t).tolist()))

    def miss_arcsec(self, driver, seconds):
        until = self.t + seconds - 1e-9
        while (began := self.t) < until:
            driver.position_deg()
            driver.steer(self)
            self.sleep(max(began + driver.period_s - self.t, 0.001))
        return 3600 * np.abs(np.subtract(driver.position_deg(), self.at(self.t).angles_deg)).max()


def alpaca_at(address, azimuth=None, say=print):
    return closing(alpaca.Alpaca(address, Mount(), say, azimuth))


def engaged(driver):
    driver.connect()
    driver.position_deg()
    driver.engage()


@pytest.fixture
def course(monkeypatch):
    """It crosses north. The drivers read its clock."""
    sweep = Sweep(-3.0, 40.0)
    sweep.unix = lambda: 1.8e9 + sweep.t
    for module in (alpaca, pwi4, reckoning):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=sweep.unix, monotonic=sweep.now, sleep=sweep.sleep))
    return sweep


@pytest.mark.parametrize(("senses", "ranges"), [((1, 1), ((0, 10),)), ((-1, 1), ((0.001, 0.01), (0.2, 4)))])
def test_alpaca_finds_which_way_its_axes_turn_follows_and_stops(course, senses, ranges):
    telescope = AlpacaTelescope(357, 40, course.now, senses, ranges)
    with serving(telescope) as address, alpaca_at(address) as driver:
        driver.connect()
        assert telescope.orders == 0
        driver.engage()
        assert not telescope.moving
        assert driver.position_deg() == pytest.approx((-3, 40), abs=0.03)
        assert course.miss_arcsec(driver, 5) < 1
        driver.stop()
        assert not telescope.moving


def test_alpaca_reports_a_fault_and_still_stops(course):
    telescope = AlpacaTelescope(357, 40, course.now)
    with serving(telescope) as address, alpaca_at(address) as driver:
        engaged(driver)
        driver.steer(course)
        telescope.failing.add("moveaxis")
        with pytest.raises(MountError, match="error 0x500: 'motor fault'"):
            driver.steer(course)
        assert telescope.moving
        driver.stop()
        assert not telescope.moving


@pytest.mark.parametrize(("member", "value", "words"), [("alignmentmode", 2, "equatorial"), ("atpark", True, "parked")])
def test_alpaca_refuses_a_mount_that_it_cannot_drive(member, value, words):
    telescope = AlpacaTelescope(0, 40)
    telescope.values[member] = value
    with (
        serving(telescope) as address,
        alpaca_at(address) as driver,
        pytest.raises(MountError, match=words),
    ):
        driver.connect()


def test_pwi4_follows_paths_through_more_than_a_turn_and_stops(course):
    course.start, course.rates, course.acceleration = np.array([-200.0, 40]), np.array([20.0, 0.5]), 0.0
    mount = Pwi4Mount(-200, 40, course.unix)
    with serving(mount) as address, closing(pwi4.Pwi4(address)) as driver:
        engaged(driver)
        assert course.miss_arcsec(driver, 22) < 3  # a Julian date resolves 40 µs
        assert mount.angles[0] == pytest.approx(240, abs=0.01)
        assert mount.path[-1, 0] - course.unix() < 3  # if the driver dies, the path soon ends
        driver.stop()
        assert not mount.moving


@pytest.mark.parametrize(
    ("told", "late_s", "words"),
    [
        ({"geometry": 1}, 0, "equatorial"),
        ({"axis1.is_position_initialized": "false"}, 0, "not homed its elevation axis"),
        ({}, 0.9, "has a clock"),
        ({}, -0.9, "has a clock"),
    ],
)
def test_pwi4_neither_powers_nor_drives_a_mount_that_is_unfit(course, told, late_s, words):
    mount = Pwi4Mount(0, 40, lambda: course.unix() + late_s)
    mount.told = told
    with serving(mount) as address, closing(pwi4.Pwi4(address)) as driver, pytest.raises(MountError, match=words):
        engaged(driver)
    assert mount.enabled == [False, False]


@pytest.mark.parametrize("late_s", [0.2, -0.2])
def test_pwi4s_clock_is_measured_and_taken_out(course, late_s):
    mount = Pwi4Mount(-3, 40, lambda: course.unix() + late_s)
    with serving(mount) as address, closing(pwi4.Pwi4(address)) as driver:
        engaged(driver)
        assert course.miss_arcsec(driver, 2) < 1  # of 1,440″


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"path": None}, TakenOver, "stopped from outside"),
        ({"told": {"is_slewing": "true", "axis1.target_mech_position_degs": 20}}, TakenOver, "sent elsewhere"),
        ({"enabled": [True, False]}, MountError, "elevation axis disabled"),
        ({"told": {"axis0.is_position_initialized": "false"}}, MountError, "not homed"),
    ],
)
def test_pwi4_gets_no_new_path_after_a_stop_or_a_trip(course, change, kind, words):
    mount = Pwi4Mount(-3, 40, course.unix)
    with serving(mount) as address, closing(pwi4.Pwi4(address)) as driver:
        engaged(driver)
        course.miss_arcsec(driver, 1)
        vars(mount).update(change)
        before = mount.path
        with pytest.raises(MountError, match=words) as fault:
            driver.steer(course)
    assert fault.type is kind
    assert mount.path is before


@pytest.mark.parametrize("refresh_s", [0.103, 0.5])
def test_alpaca_dates_readings_that_come_from_a_cache(course, refresh_s):
    course.rates = np.array([1.0, 0.5])
    telescope = AlpacaTelescope(-3, 40, course.now, refresh_s=refresh_s)
    with serving(telescope) as address, alpaca_at(address) as driver:
        engaged(driver)
        course.miss_arcsec(driver, 4)
        # Taken as fresh, a reading of 0.1 s costs up to 400″ here.
        assert 3600 * math.dist(telescope.angles, course.at(telescope.when).angles_deg) < 15


@pytest.mark.parametrize("park", [False, True])
def test_alpaca_stays_stopped_after_a_stop_from_outside(course, park):
    telescope = AlpacaTelescope(357, 40, course.now)
    with serving(telescope) as address, alpaca_at(address) as driver:
        engaged(driver)
        course.miss_arcsec(driver, 0.5)
        telescope.rates[:], telescope.values["atpark"] = 0, park
        with pytest.raises(TakenOver, match="from outside"):
            driver.steer(course)
        driver.stop()
    assert not telescope.moving


def test_alpaca_warns_of_a_mount_that_cannot_show_a_stop(course):
    telescope, said = AlpacaTelescope(357, 40, course.now), []
    telescope.values["slewing"] = False
    with serving(telescope) as address, alpaca_at(address, say=said.append) as driver:
        engaged(driver)
        assert course.miss_arcsec(driver, 5) < 1
    assert "a stop from outside will be undone" in said[0]


def test_alpaca_knows_the_turn_of_its_cable_wrap_from_one_pass_to_the_next(course):
    course.start, course.rates = np.array([170.0, 40]), np.array([8.0, 0])
    telescope = AlpacaTelescope(170, 40, course.now, refresh_s=0)

    def first_azimuth(told=None):
        with alpaca_at(address, told) as driver:
            telescope.transaction = 0
            driver.connect()
            return driver.position_deg().azimuth

    with serving(telescope) as address:
        with alpaca_at(address) as driver:
            engaged(driver)
            course.miss_arcsec(driver, 3)
            driver.stop()
        assert first_azimuth() == pytest.approx(telescope.angles[0])
        assert telescope.angles[0] > 190
        telescope.angles[0] = telescope.readings[0] = -110
        with pytest.raises(MountError, match=r"may stand at -110° or 250°.*--azimuth"):
            first_azimuth()
        with pytest.raises(MountError, match="but the mount reads"):
            first_azimuth(20)
        assert first_azimuth(-100) == first_azimuth() == -110
        telescope.angles[0] = telescope.readings[0] = 30  # only one turn is within the limits
        assert first_azimuth() == 30


def test_alpaca_does_not_guess_the_turn_where_it_cannot_be_kept(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    with serving(AlpacaTelescope(200, 40)) as address, alpaca_at(address) as driver:
        driver.connect()
        with pytest.raises(MountError, match="--azimuth"):
            driver.position_deg()


def test_the_simulated_mount_catches_up_within_its_acceleration(course):
    driver = SimulatedMount(Mount(max_acceleration_deg_s2=2), Axes(-3, 40), course.now)
    assert course.miss_arcsec(driver, 0.5) == pytest.approx(3600 * (1.0025 - 0.25))
    assert course.miss_arcsec(driver, 8) < 1


def test_the_real_rotctld_goes_where_it_is_sent_stops_and_names_a_refusal():
    with real_rotctld() as address, closing(Rotctld(address)) as driver:
        assert driver.connect() == ((-180, 450), (0, 90))
        driver.steer(Sweep(-1.5, 0.75, (0, 0), 0))
        for _ in range(200):
            if driver.position_deg() == (-1.5, 0.75):
                break
            time.sleep(0.02)
        assert driver.position_deg() == (-1.5, 0.75)

        driver.steer(Sweep(170, 80))
        time.sleep(0.1)
        driver.stop()
        stopped = driver.position_deg()
        time.sleep(0.1)
        assert -1.5 < stopped.azimuth < 170
        assert driver.position_deg() == stopped

        driver._ask("set_conf max_el 50")
        with pytest.raises(MountError, match="limits"):
            driver.steer(Sweep(0, 60))


def test_a_gs232_is_never_sent_the_wrong_way_round_at_north():
    with Gs232(1, 40) as rotator, real_rotctld(*rotator.flags) as address, closing(Rotctld(address)) as driver:
        travel = driver.connect()
        assert travel == ((0, 450), (0, 180))
        with pytest.raises(MountError, match=r"azimuth_limits_deg = \[0, 450\]"):
            travel.require(Axes(-2, 40))
        for azimuth in (-0.4, 362):
            driver.steer(Sweep(azimuth, 40, (0, 0), 0))
        eventually(lambda: rotator.goals == [(0, 40), (362, 40)])


def test_a_rotator_that_counts_from_south_is_kept_from_its_seam():
    rotator = Gs232(100, 40)
    with rotator, real_rotctld(*rotator.flags, "-C", "south_zero=1") as address, closing(Rotctld(address)) as driver:
        assert driver.connect().azimuth_limits_deg == (-180, 179)
        assert driver.position_deg() == (-80, 40)
        driver.steer(Sweep(-79, 40, (0, 0), 0))
        eventually(lambda: rotator.goals == [(101, 40)])


def test_a_limit_is_named_as_hamlib_4_6_reports_it(monkeypatch):
    driver = Rotctld("127.0.0.1")
    monkeypatch.setattr(driver, "_exchange", lambda command: ({}, "-21"))
    with pytest.raises(MountError, match="limits"):
        driver.steer(Sweep(0, 60))


@pytest.mark.parametrize("make", [Rotctld, pwi4.Pwi4, lambda address: alpaca.Alpaca(address, Mount(), print)])
def test_a_controller_that_is_not_there_is_named(make):
    address = f"127.0.0.1:{free_port()}"
    with closing(make(address)) as driver, pytest.raises(MountError, match=f"at {address} does not answer"):
        driver.connect()


def test_addresses_get_the_protocols_port_and_path():
    assert str(parse_address("dome", 11111, "/a/0")) == "http://dome:11111/a/0"
    assert str(parse_address("http://dome:80/a/2/", 11111, "/a/0")) == "http://dome/a/2"
    for bad in ("", "dome:port", "dome:99999", "ftp://dome"):
        with pytest.raises(InputError, match="not an address"):
            parse_address(bad, 1)
