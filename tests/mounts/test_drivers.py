import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.mounts import alpaca, pwi4
from rangegate.mounts.driver import Axes, MountError, Setpoint, parse_address
from rangegate.mounts.rotctld import Rotctld
from rangegate.mounts.simulated import SimulatedMount
from rangegate_stations.schema import Mount
from support.mount_servers import AlpacaTelescope, Pwi4Mount, real_rotctld, serving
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
        for _ in range(round(seconds / driver.period_s)):
            driver.position_deg()
            driver.steer(self)
            self.sleep(driver.period_s)
        return 3600 * np.abs(np.subtract(driver.position_deg(), self.at(self.t).angles_deg)).max()


@pytest.fixture
def course(monkeypatch):
    """It crosses north. The drivers read its clock."""
    sweep = Sweep(-3.0, 40.0)
    sweep.unix = lambda: 1.8e9 + sweep.t
    for module in (alpaca, pwi4):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=sweep.unix, monotonic=sweep.now, sleep=sweep.sleep))
    return sweep


@pytest.mark.parametrize(("senses", "ranges"), [((1, 1), ((0, 10),)), ((-1, 1), ((0.001, 0.01), (0.2, 4)))])
def test_alpaca_finds_which_way_its_axes_turn_follows_and_stops(course, senses, ranges):
    telescope = AlpacaTelescope(357, 40, course.now, senses, ranges)
    with serving(telescope) as address, closing(alpaca.Alpaca(address, Mount())) as driver:
        driver.connect()
        assert not telescope.moving
        assert driver.position_deg() == pytest.approx((-3, 40), abs=0.03)
        assert course.miss_arcsec(driver, 5) < 1
        driver.stop()
        assert not telescope.moving


def test_alpaca_reports_a_fault_and_still_stops(course):
    telescope = AlpacaTelescope(357, 40, course.now)
    with serving(telescope) as address, closing(alpaca.Alpaca(address, Mount())) as driver:
        driver.connect()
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
        closing(alpaca.Alpaca(address, Mount())) as driver,
        pytest.raises(MountError, match=words),
    ):
        driver.connect()


def test_pwi4_follows_paths_through_more_than_a_turn_and_stops(course):
    course.start, course.rates, course.acceleration = np.array([-200.0, 40]), np.array([20.0, 0.5]), 0.0
    mount = Pwi4Mount(-200, 40, course.unix)
    with serving(mount) as address, closing(pwi4.Pwi4(address)) as driver:
        driver.connect()
        assert course.miss_arcsec(driver, 22) < 3  # a Julian date resolves 40 µs
        assert mount.angles[0] == pytest.approx(240, abs=0.01)
        assert mount.path[-1, 0] - course.unix() < 3  # if the driver dies, the path soon ends
        with pytest.raises(MountError, match="put that in the profile"):
            course.miss_arcsec(driver, 5)
        driver.stop()
        assert not mount.moving


@pytest.mark.parametrize(
    ("settings", "words"), [({"geometry": 1}, "equatorial"), ({"clock": lambda: time.time() + 30}, "has a clock")]
)
def test_pwi4_refuses_a_mount_that_it_cannot_drive(settings, words):
    with (
        serving(Pwi4Mount(0, 40, **settings)) as address,
        closing(pwi4.Pwi4(address)) as driver,
        pytest.raises(MountError, match=words),
    ):
        driver.connect()


def test_the_simulated_mount_catches_up_within_its_acceleration(course):
    driver = SimulatedMount(Mount(max_acceleration_deg_s2=2), Axes(-3, 40), course.now)
    assert course.miss_arcsec(driver, 0.5) == pytest.approx(3600 * (1.0025 - 0.25))
    assert course.miss_arcsec(driver, 8) < 1


def test_the_real_rotctld_goes_where_it_is_sent_stops_and_names_a_refusal():
    with real_rotctld() as address, closing(Rotctld(address)) as driver:
        driver.connect()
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

        with pytest.raises(MountError, match="limits"):
            driver.steer(Sweep(-250, 40))


@pytest.mark.parametrize("make", [Rotctld, pwi4.Pwi4, lambda address: alpaca.Alpaca(address, Mount())])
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
