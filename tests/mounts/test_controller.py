"""`rangegate mount` and its loop, against the real service."""

import datetime as dt
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from rangegate.cli import mount as command
from rangegate.client import Client, Unreachable
from rangegate.errors import InputError
from rangegate.mounts.alpaca import Alpaca
from rangegate.mounts.approach import Approaches
from rangegate.mounts.controller import Controller
from rangegate.mounts.driver import Axes, MountError, Setpoint, TakenOver, Travel
from rangegate.mounts.pwi4 import Pwi4
from rangegate.mounts.watching import Astray, StrayWatch
from rangegate.pointing.sun import sun_direction_deg
from rangegate.timescales import Instant
from rangegate_stations.schema import Mount, Station
from support.mount_servers import AlpacaTelescope, Pwi4Mount, serving
from support.relay import Relay, eventually
from support.service import service, track_request  # noqa: F401
from support.sky_passes import almanac_sun, apart_deg, station_at

BRISK = {"max_acceleration_deg_s2": 100}
NOON = Instant.from_iso("2026-04-21T12:00:00Z")


@pytest.fixture
def live(service):  # noqa: F811
    """A pass that is going on now, wherever the Sun happens to be."""
    request = track_request(dt.datetime.now(dt.UTC) - dt.timedelta(seconds=100), clock="wall")
    request["station"]["mount"] = {"sun_avoidance_deg": 0, "azimuth_limits_deg": [-180, 180]}
    with Relay(service.port) as relay, Client(relay.url, timeout_s=60, retry_s=0) as client:
        track = client.open_track(**request)
        now = track.pointing()
        place = now.mount_azimuth_deg[0], now.mount_elevation_deg[0]
        yield SimpleNamespace(relay=relay, track=track, station=Station(**request["station"]), place=place)


@contextmanager
def controlling(live, mount, **settings):
    said, interrupted = [], threading.Event()
    make = Pwi4 if isinstance(mount, Pwi4Mount) else lambda address: Alpaca(address, live.station.mount, said.append)
    with serving(mount) as address, closing(make(address)) as driver, ThreadPoolExecutor() as pool:
        driver.period_s = 0.1
        try:
            yield (
                said,
                pool.submit(Controller(live.track, live.station, driver, said.append, interrupted, **settings).run),
            )
        finally:
            interrupted.set()


def test_the_mount_joins_the_track_stops_while_it_is_stale_resumes_and_stops_at_the_close(live):
    mount = Pwi4Mount(live.place[0], live.place[1] + 2)
    with controlling(live, mount, max_age_s=0.8) as (said, run):
        eventually(lambda: any(line.startswith("following") for line in said))
        live.relay.cut = True
        eventually(lambda: said[-1].startswith("stopped: the newest prediction"))
        assert not mount.moving
        live.relay.cut = False
        eventually(lambda: said[-1].startswith("following"))
        wanted = live.track.pointing()
        assert mount.angles == pytest.approx((wanted.mount_azimuth_deg[0], wanted.mount_elevation_deg[0]), abs=0.5)
        live.track.close()
        run.result(30)
    assert not mount.moving


def test_a_dead_service_ends_the_run_with_the_mount_stopped(live):
    mount = Pwi4Mount(*live.place)
    with controlling(live, mount, max_age_s=0.8, patience_s=0.2) as (_, run):
        eventually(lambda: mount.moving)
        live.relay.cut = True
        with pytest.raises(Unreachable, match="gave up"):
            run.result(30)
    assert not mount.moving


def test_a_mount_that_strays_is_stopped(live):
    mount = Pwi4Mount(*live.place)
    with controlling(live, mount) as (said, _):
        eventually(lambda: mount.moving)

        def knocked_off_course():
            if (path := mount.path) is not None:
                path[:, 2] = live.place[1] + 10
            return any("off its course" in line for line in said)

        eventually(knocked_off_course)


def test_a_stop_from_outside_ends_the_run_and_is_not_undone(live):
    mount = Pwi4Mount(*live.place)
    with controlling(live, mount) as (_, run):
        eventually(lambda: mount.moving)
        mount.told = {"is_tracking": "false"}
        with pytest.raises(TakenOver, match="stopped from outside"):
            run.result(30)
    assert mount.moving  # not even a stop was sent, which would cut short another's slew


def test_a_mount_that_is_parked_while_the_service_is_away_stays_there(live):
    mount = Pwi4Mount(*live.place)
    live.station = live.station.model_copy(update={"mount": live.station.mount.model_copy(update=BRISK)})
    with controlling(live, mount, max_age_s=0.8) as (said, run):
        eventually(lambda: mount.moving)
        live.relay.cut = True
        eventually(lambda: said[-1].startswith("stopped") and not mount.moving)

        def parking():
            mount.angles = mount.angles[0], mount.angles[1] + 0.5
            return run.done()

        eventually(parking)
        with pytest.raises(TakenOver, match="moved from outside"):
            run.result()


def test_a_mount_in_the_suns_zone_is_neither_nudged_nor_powered(live):
    start = Instant.from_iso(live.track.state().start)
    azimuth, elevation = (float(angle[0]) for angle in sun_direction_deg(live.station, start, [100.0]))
    live.station = live.station.model_copy(update={"mount": Mount(azimuth_limits_deg=(-180, 180))})
    telescope, planewave = AlpacaTelescope(azimuth, elevation), Pwi4Mount(azimuth, elevation)
    for mount in (telescope, planewave):
        with controlling(live, mount) as (_, run), pytest.raises(MountError, match="move it away by hand"):
            run.result(60)
    assert (telescope.orders, planewave.enabled) == (0, [False, False])


@pytest.mark.parametrize(("share", "fault"), [(0.5, Astray), (0, MountError), (-1, MountError)])
def test_a_mount_that_lags_may_try_again_and_one_that_is_held_may_not(share, fault):
    watch = StrayWatch(0.2)
    with pytest.raises(fault):
        for t in np.arange(0, 10, 0.2):
            watch.check(t, Axes(share * t, 40), Setpoint(Axes(t, 40), Axes(1, 0)))


AS_ON_WINDOWS = """
import signal, sys
sys.modules.update(dict.fromkeys(["fcntl", "termios", "resource", "pwd", "grp", "uvloop"]))
for name in "SIGHUP SIGQUIT SIGTSTP SIGTTOU SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGKILL".split():
    delattr(signal, name)
from rangegate.cli import main
main()
"""


@pytest.mark.slow
def test_the_status_lines_outlast_a_windows_code_page_and_a_closed_pipe(live):
    command = [sys.executable, "-c", AS_ON_WINDOWS, "mount", "--url", live.relay.url]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, **pipes) as process:
        try:
            assert b"off by" in next(line for line in process.stdout if line.startswith(b"following"))
            process.stdout.close()
            assert b"standard output is closed" in process.stderr.readline()
            assert process.stderr.readline().startswith((b"following", b"stopped", b"slewing"))
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_stops_the_axes_before_the_command_ends(live, sent):
    telescope = AlpacaTelescope(*live.place)
    with serving(telescope) as address:
        words = ["mount", "--url", live.relay.url, "--driver", "alpaca", "--address", address]
        with subprocess.Popen(
            [sys.executable, "-m", "rangegate", *words], stdout=subprocess.PIPE, text=True
        ) as process:
            try:
                assert any(line.startswith("slewing") for line in process.stdout)
                eventually(lambda: telescope.moving)
                process.send_signal(sent)
                assert process.wait(30) == 0
            finally:
                process.kill()
    assert not telescope.moving


def test_a_real_mount_is_not_driven_by_a_recorded_pass_or_by_a_guess(service):  # noqa: F811
    with pytest.raises(InputError, match="no track is open"):
        command.run(url=service.url)
    service.open()
    telescope = AlpacaTelescope(0, 40)
    with serving(telescope) as address, pytest.raises(InputError, match="its Sun is not today's"):
        command.run(url=service.url, driver=command.MountProtocol.ALPACA, address=address)
    service.open()
    with pytest.raises(InputError, match="several tracks are open"):
        command.run(url=service.url)


def approach(start, goal, known_s=200, **settings):
    def at(t):
        rates = {"mount_azimuth_rate_deg_s": 0.3, "mount_elevation_rate_deg_s": 0.0}
        return SimpleNamespace(t=t, mount_azimuth_deg=goal[0] + 0.3 * t, mount_elevation_deg=goal[1], **rates)

    approaches = Approaches(station_at(50), Travel(), NOON, 0)
    return approaches.plan(0, Axes(*start), SimpleNamespace(t=[known_s], at=at), **settings)


@pytest.mark.parametrize("start", [(120, 52), (-260, 89.9), (180, 20), (100, -2)])
def test_the_slew_onto_the_track_goes_round_the_sun(start):
    motion = approach(start, (215, 52))
    t = np.arange(0, motion.t_s[-1], 0.02)
    angles, _ = motion.at(t)
    assert angles[0] == pytest.approx(start)
    assert motion.axes_deg[-1] == pytest.approx((215 + 0.3 * motion.t_s[-1], 52))
    assert apart_deg(angles.T, almanac_sun(50, 0, NOON, t)).min() >= 15
    assert np.abs(np.diff(angles, axis=0)).max() <= 10 * 0.02
    assert np.abs(np.diff(angles, 2, axis=0)).max() <= 10 * 0.02**2


def test_a_slew_that_outlasts_what_is_planned_ends_at_rest_at_its_last_place():
    motion = approach((-260, 30), (215, 30), known_s=10)
    assert (*motion.axes_deg[-1], *motion.rates_deg_s[-1]) == pytest.approx((218, 30, 0, 0), abs=1e-6)


@pytest.mark.parametrize("from_sun", [(0, -14.5), (0, 14.5), (-9, 0), (3, -2), (0, 0)])
def test_a_mount_in_the_suns_zone_backs_out_only_if_the_zone_came_while_it_waited(from_sun):
    start = np.ravel(almanac_sun(50, 0, NOON, np.zeros(1))) + from_sun
    with pytest.raises(MountError, match="move it away by hand"):
        approach(start, (215, 52))
    motion = approach(start, (215, 52), resuming=True)
    t = np.arange(0, motion.t_s[-1], 0.02)
    angles, _ = motion.at(t)
    apart = apart_deg(angles.T, almanac_sun(50, 0, NOON, t))
    assert angles[0] == pytest.approx(start)
    assert apart.min() > apart[0] - 0.03
    assert apart[t > 4].min() >= 15
    assert np.abs(np.diff(angles, 2, axis=0)).max() <= 10 * 0.02**2
