"""The drivers in real time, against controllers that others wrote. With `-s` they print the accuracy reached."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import numpy as np
import pytest

from rangegate.mounts.alpaca import Alpaca
from rangegate.mounts.driver import Axes, Setpoint, TakenOver
from rangegate.mounts.rotctld import Rotctld
from rangegate_stations.schema import Mount
from support.outside_mounts import Gs232, alpaca_simulator, real_rotctld

pytestmark = pytest.mark.slow


class Steady:
    """About 1°/s on the sky, as for a low satellite."""

    rates = Axes(1.0, 0.5)

    def __init__(self, start):
        self.start, self.began = np.array(start), time.time()

    def now(self):
        return time.time() - self.began

    def at(self, t):
        return Setpoint(Axes(*(self.start + t * np.array(self.rates)).tolist()), self.rates)

    def follow(self, driver, seconds):
        until = self.now() + seconds
        while (began := self.now()) < until:
            driver.position_deg()
            driver.steer(self)
            time.sleep(max(began + driver.period_s - self.now(), 0.001))

    def misses_arcsec(self, readings):
        misses = [np.subtract(angles, self.at(unix - self.began).angles_deg) for unix, *angles in readings]
        return 3600 * np.linalg.norm(misses, axis=1)


def test_the_alpaca_simulator_follows_and_stays_stopped_after_an_abort(tmp_path):
    with (
        alpaca_simulator(tmp_path) as address,
        httpx.Client(base_url=f"http://{address}/api/v1/telescope/0", timeout=60, trust_env=False) as other,
        closing(Alpaca(address, Mount(), print)) as driver,
    ):

        def ask(member):
            return other.get(member).json()["Value"]

        def truth():
            """Asking for the right ascension makes it work out where it is at that moment."""
            asked, _, answered = time.time(), ask("rightascension"), time.time()
            azimuth, elevation = ask("azimuth"), ask("altitude")
            turns = round((course.at(course.now()).angles_deg.azimuth - azimuth) / 360)
            trips_s.append(answered - asked)
            readings.append((0.5 * (asked + answered), azimuth + 360 * turns, elevation))

        ask("azimuth")  # its first answer is slow
        driver.connect()
        time.sleep(0.3)
        driver.position_deg()
        driver.engage()
        readings, trips_s, course = [], [], Steady(driver.position_deg())
        course.follow(driver, 4)
        with ThreadPoolExecutor() as pool:
            following = pool.submit(course.follow, driver, 8)
            while not following.done():
                truth()
                time.sleep(0.37)
            following.result()
        misses = course.misses_arcsec(readings)
        trip_s = np.mean(trips_s)
        print(f"alpaca: median {np.median(misses):.0f}″, worst {misses.max():.0f}″, round trip {1e3 * trip_s:.1f} ms")
        # A busy machine dates both the driver's readings and these less closely. Undated ones would cost 0.05 s.
        assert np.median(misses) < 3600 * np.hypot(*course.rates) * (0.01 + 2 * trip_s)

        course.follow(driver, 0.3)
        other.put("abortslew")
        with pytest.raises(TakenOver, match="stopped from outside"):
            course.follow(driver, 1)
        time.sleep(0.3)
        stopped = ask("altitude")
        time.sleep(0.5)
        assert ask("altitude") == pytest.approx(stopped, abs=1e-4)


def test_a_gs232_behind_rotctld_follows_across_north_to_its_resolution():
    with Gs232(356, 40) as rotator, real_rotctld(*rotator.flags) as address, closing(Rotctld(address)) as driver:
        driver.connect()
        course = Steady(driver.position_deg())
        course.follow(driver, 8)
    misses = course.misses_arcsec(rotator.readings[1:]) / 3600
    print(f"rotctld: median {np.median(misses):.2f}°, worst {misses.max():.2f}°")
    assert np.median(misses) < 0.7
    assert rotator.readings[-1][1] > 362
