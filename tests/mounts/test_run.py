"""`rangegate mount` and Hamlib's daemon, driven by a run on the wall clock."""

import math
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from rangegate.client import Client, Stale
from support.outside_mounts import Gs232, real_rotctld
from support.relay import eventually
from support.service import RunningService, run_request

FIRST, SECOND = 90001, 90002
RATE_DEG_S, PARK_DEG = 8, (200, 35)
MOUNT = {
    "azimuth_limits_deg": [0, 450],
    "max_rate_deg_s": RATE_DEG_S,
    "max_acceleration_deg_s2": 4,
    "park_deg": PARK_DEG,
}


@contextmanager
def mount_command(*words):
    """Yields the process, and a function that reads on to the next line with some words in it."""
    lines, read, command = [], 0, [sys.executable, "-m", "rangegate", "mount", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        threading.Thread(target=lambda: [lines.append(line) for line in process.stdout], daemon=True).start()

        def says(words):
            nonlocal read
            until = time.monotonic() + 120
            while not (found := [k for k in range(read, len(lines)) if words in lines[k]]):
                assert process.poll() is None and time.monotonic() < until, "".join(lines)
                time.sleep(0.05)
            read = found[0] + 1

        try:
            yield process, says
        finally:
            process.kill()
            print(*lines, sep="")


@contextmanager
def recording(follower):
    """Yields a list that grows by the time and the axis angles, as a station's own controller would read them."""
    path, done = [], threading.Event()

    def record():
        while not done.wait(0.05):
            with suppress(Stale):
                aim = follower.at()
                path.append((aim.t, aim.mount_azimuth_deg, aim.mount_elevation_deg))

    threading.Thread(target=record, daemon=True).start()
    try:
        yield path
    finally:
        done.set()


def axes_deg(pointing):
    return np.column_stack([pointing.mount_azimuth_deg, pointing.mount_elevation_deg])


@pytest.mark.slow
def test_a_run_drives_rotctld_through_two_changes_of_target_and_a_restart(tmp_path):
    with (
        RunningService(tmp_path) as service,
        Client(service.url, timeout_s=60) as client,
        Gs232(215, 10, rate_deg_s=12) as rotator,
        real_rotctld(*rotator.flags) as address,
        mount_command("--url", service.url, "--driver", "rotctld", "--address", address, "--patience", "inf") as told,
    ):
        process, says = told
        says("waiting: no run and no track is open")
        run = client.open_run(**run_request(**MOUNT))

        def check_on(target):
            says(f"target {target}")
            eventually(lambda: not follower.stale and follower.at().target == target)
            aim = follower.at()
            assert rotator.readings[-1][1:] == pytest.approx((aim.mount_azimuth_deg, aim.mount_elevation_deg), abs=3)

        def fire():
            aim = follower.at()
            return shots.send(aim.t, aim.predicted_tof_s).received

        with run.follow() as follower, run.shot_stream() as shots, recording(follower) as path:
            check_on(FIRST)
            assert fire() == 1
            run.command("take", target=SECOND)
            check_on(SECOND)
            assert fire() == 2

            # The service dies as the mount sets off, so the path is elsewhere by the time that it is back.
            run.command("take", target=FIRST)
            promised = run.pointing(step=0.5, count=120)
            says("no target")
            service.kill()
            says("stopped: the newest prediction")
            eventually(lambda: follower.stale and rotator.orders[-1].goal_deg is None)
            with pytest.raises(Stale):
                follower.at()
            orders = len(rotator.orders)
            time.sleep(1)
            assert len(rotator.orders) == orders

            service.start()
            kept = run.pointing(promised.t[0], step=0.5, count=120)
            assert kept.target == promised.target
            assert axes_deg(kept) == pytest.approx(axes_deg(promised), abs=0.1)  # but for the search
            check_on(FIRST)
            assert fire() == 3

            run.command("pause")
            says("parked")
            eventually(lambda: rotator.readings[-1][1:] == pytest.approx(PARK_DEG))
            aim = follower.at()
            assert aim.target is None and not aim.fire_allowed and math.isnan(aim.predicted_tof_s)
            run.close()
            assert process.wait(30) == 0
            eventually(lambda: follower.closed)

    # The run's path has no jump, but for the steps of its search.
    steps = np.abs(np.diff(path, axis=0))
    assert (steps[:, 1:].max(axis=1) - RATE_DEG_S * steps[:, 0]).max() < 0.5
    # Nor have the rotator's goals: the first after a stop lies where it stands, and each other within the rate limit of
    # the last. A degree is for the GS-232's rounding, and 0.2 s for the delay of an order.
    steps_deg, before = [], None
    for order in rotator.orders:
        if order.goal_deg is not None:
            moving = before is not None and before.goal_deg is not None
            steps_deg.append(np.abs(np.subtract(order.goal_deg, before.goal_deg if moving else order.at_deg)).max())
            assert steps_deg[-1] <= 1 + RATE_DEG_S * (0.2 + (min(order.t_s - before.t_s, 2) if moving else 0))
        before = order
    print(f"{len(steps_deg)} goals, the longest step {max(steps_deg):.0f}°")
