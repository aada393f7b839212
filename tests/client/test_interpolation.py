import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import rangegate.client
from rangegate.client import Pointing, Stale, _freshness
from support.sky_passes import SkyPass, apart_deg

ORBIT = SkyPass(0, 85, 90, 400e3)


def exact(t, present_s=0.0):
    """A low pass that crosses north 5° from the zenith."""
    azimuth, elevation = ORBIT(t)
    rates = (np.subtract(ORBIT(t + 1e-4), ORBIT(t - 1e-4)) + 180) % 360 - 180
    range_m = np.hypot(400e3, 7700 * (t - 500))
    tof = range_m / 1.5e8
    columns = {
        "t": t,
        "predicted_tof_s": tof,
        "tof_rate_s_s": 7700**2 * (t - 500) / range_m / 1.5e8,
        "gate_half_width_ns": np.ones(len(t)),
        "gate_open_s": tof - 5e-8,
        "gate_close_s": tof + 5e-8,
        "azimuth_deg": azimuth,
        "elevation_deg": elevation,
        "receive_azimuth_deg": azimuth,
        "receive_elevation_deg": elevation,
        "mount_azimuth_deg": (azimuth + 180) % 360 - 180,
        "mount_elevation_deg": elevation,
        "mount_azimuth_rate_deg_s": rates[0] / 2e-4,
        "mount_elevation_rate_deg_s": rates[1] / 2e-4,
        "fire_allowed": t < 501.05,
        "echo_overlap": t < 0,
    }
    return Pointing(state="locked", present_s=present_s, **{name: values.tolist() for name, values in columns.items()})


def test_values_between_rows_are_good_to_a_picosecond_and_a_fraction_of_an_arcsecond():
    rows, truth = exact(498 + 0.1 * np.arange(50)), exact(np.linspace(498, 502.9, 333))
    for k, t in enumerate(truth.t):
        aim, direction = rows.at(t), (truth.azimuth_deg[k], truth.elevation_deg[k])
        assert aim.predicted_tof_s == pytest.approx(truth.predicted_tof_s[k], abs=1e-12)
        assert aim.gate_open_s == pytest.approx(truth.gate_open_s[k], abs=1e-12)
        assert 3600 * apart_deg((aim.azimuth_deg, aim.elevation_deg), direction) < 0.05
        assert 3600 * apart_deg((aim.mount_azimuth_deg, aim.mount_elevation_deg), direction) < 0.05
        assert aim.fire_allowed == (t <= 501.0)


@pytest.mark.parametrize("t", [497.9, 503, np.nan])
def test_nothing_is_extrapolated(t):
    with pytest.raises(Stale):
        exact(498 + 0.1 * np.arange(50)).at(t)


def test_a_run_is_not_interpolated_from_one_target_to_the_next():
    columns = dict(vars(exact(498 + 0.1 * np.arange(5))), target=[7646, 7646, 8820, None, None], fire_refusal=[])
    for name in ("predicted_tof_s", "gate_open_s", "gate_half_width_ns", "azimuth_deg"):
        columns[name] = [*columns[name][:3], None, None]
    rows = Pointing._of(columns | {"fire_allowed": [True, True, True, False, False]})
    assert (rows.at(498.05).target, rows.at(498.05).fire_allowed) == (7646, True)
    for t in (498.15, 498.25, 498.35):
        aim = rows.at(t)
        assert (aim.target, aim.fire_allowed) == (None, False)
        assert np.isnan([aim.predicted_tof_s, aim.gate_open_s, aim.gate_half_width_ns, aim.azimuth_deg]).all()
        assert aim.mount_elevation_deg == pytest.approx(ORBIT(np.array([t]))[1][0], abs=1e-5)


@pytest.fixture
def clock(monkeypatch):
    """At `t` = 500 its UTC is 500 s after the track's start, plus `wrong_s`."""
    fake = SimpleNamespace(t=500.0, wrong_s=0.0)
    fake.monotonic, fake.time = lambda: fake.t + 7e3, lambda: 1_776_741_000 + fake.t + fake.wrong_s
    monkeypatch.setattr(_freshness, "time", fake)
    return fake


def listening(clock_name):
    freshness = _freshness.Freshness(max_age_s=2)
    freshness._begin(SimpleNamespace(clock=clock_name, start="2026-04-21T03:10:00Z"))
    return freshness


def rows_from(present_s):
    return exact(present_s + 0.1 * np.arange(50), present_s)


def test_the_local_clock_is_used_only_while_it_agrees_with_the_service(clock):
    freshness = listening("wall")
    freshness._take(rows_from(499.99))
    assert freshness.now() == pytest.approx(500, abs=1e-6)
    clock.wrong_s = 37
    assert freshness.now() == pytest.approx(499.99, abs=1e-6)


@pytest.mark.parametrize("wrong_s", [0.03, -0.03])
def test_polling_finds_out_a_local_clock_that_is_slightly_wrong(clock, wrong_s):
    freshness, clock.wrong_s = listening("wall"), wrong_s
    freshness._take(rows_from(499.999), asked_s=clock.monotonic() - 0.002)
    assert freshness.now() == pytest.approx(500, abs=0.0011)


def test_a_message_that_was_held_up_on_its_way_is_stale_on_arrival(clock):
    freshness = listening("wall")
    freshness._take(rows_from(500))
    assert not freshness.stale
    clock.t += 3
    freshness._take(rows_from(500.2))
    with pytest.raises(Stale, match=r"2\.8 s old"):
        freshness.at()


def test_a_data_clock_runs_between_its_steps_until_it_has_stopped(clock):
    freshness = listening("data")
    for present_s in (10, 10.2):
        freshness._take(rows_from(present_s))
    clock.t += 0.15
    assert freshness.now() == pytest.approx(10.35)
    clock.t += 5
    freshness._take(rows_from(10.2))
    assert freshness.at().t == 10.2


def test_the_synchronous_and_the_asynchronous_client_have_the_same_methods():
    for name in ("Client", "Track", "Run", "ShotStream", "Follower"):
        sync, asynchronous = (dir(getattr(rangegate.client, prefix + name)) for prefix in ("", "Async"))
        assert [word for word in sync if word[0] != "_"] == [word for word in asynchronous if word[0] != "_"]


def test_importing_the_client_loads_no_numerical_library():
    script = "import sys, rangegate.client; print(*{'numba', 'numpy', 'erfa', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
