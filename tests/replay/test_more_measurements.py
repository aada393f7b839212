"""Angles, range rates, biases, moving observers and joined stations, through the command."""

import numpy as np
import pytest

from rangegate.astro.directions import unit_vectors
from rangegate.formats.crd_writer import join_crd
from rangegate.pointing.refraction import Refraction
from rangegate.simulation.hardware import offset_angles_deg, offsets_arcsec
from rangegate.track.inputs import Angles
from rangegate_kernel.constants import LIGHT_M_S
from replay.replaying import crd, detections, replay, sky

T_S = np.arange(0.0, 60.0, 0.5)


def camera(offset_arcsec=0.0):
    errors_arcsec = np.random.default_rng(1).normal(offset_arcsec, 2.0, (len(T_S), 2))
    return Angles(T_S, *offset_angles_deg(sky().truth.at(T_S).receive, errors_arcsec).T, 2.0)


def table(t_s, **columns):
    rows = zip((sky().start.plus(t).iso() for t in t_s), *np.broadcast_arrays(t_s, *columns.values())[1:], strict=True)
    return "\n".join(",".join(map(str, row)) for row in [("time", *columns), *rows])


def late_aim_error_arcsec(run, t_s):
    aimed = unit_vectors(run.predictions()[-50:, 2:])
    return np.median(np.linalg.norm(offsets_arcsec(aimed, sky().truth.at(t_s[-50:]).transmit), axis=1))


def test_crd_angles_are_used_only_when_asked_for(tmp_path):
    text, t_s = crd(angles=[camera()]), detections().t_s
    unasked = replay(tmp_path, text, "--no-refit")
    assert np.array_equal(unasked.predictions(), replay(tmp_path, crd(), "--no-refit").predictions())
    assert late_aim_error_arcsec(replay(tmp_path, text, "--no-refit", "--angles", 2), t_s) < 1
    assert late_aim_error_arcsec(unasked, t_s) > 3


def test_refraction_is_taken_out_of_crd_angles(tmp_path):
    seen, range_m = camera(), 0.5 * LIGHT_M_S * sky().truth.tof_s(T_S)
    bending_deg = Refraction(sky().weather, 532.0).bending_deg(seen.elevation_deg, range_m)
    text = crd(angles=[Angles(T_S, seen.azimuth_deg, seen.elevation_deg + bending_deg, 2.0)])
    assert (
        late_aim_error_arcsec(replay(tmp_path, text.replace(" 2 3 0 na", " 2 3 1 na"), "--angles", 2), detections().t_s)
        < 1
    )


def test_commanded_angles_are_no_observations(tmp_path):
    run = replay(tmp_path, crd(angles=[camera(30.0)]).replace(" 2 3 0 na", " 2 2 0 na"), "--angles", 2)
    assert np.array_equal(run.predictions(), replay(tmp_path, crd()).predictions())
    assert "none of its angle records is a measured one" in run.printed


def test_angles_from_a_table_and_their_bias(tmp_path):
    seen, t_s = camera(15.0), detections().t_s
    (tmp_path / "camera.csv").write_text(table(T_S, azimuth_deg=seen.azimuth_deg, elevation_deg=seen.elevation_deg))
    flags = ("--observations", tmp_path / "camera.csv")
    trusted, doubted = (
        late_aim_error_arcsec(replay(tmp_path, crd(), *flags, *bias), t_s) for bias in ((), ("--angle-bias", 100))
    )
    alone = late_aim_error_arcsec(replay(tmp_path, crd()), t_s)
    assert trusted > 10
    assert doubted < alone + 2


def test_a_table_of_range_rates_alone(tmp_path):
    t_s = np.arange(0.0, 240.0, 2.0)
    true_m_s = 0.5 * LIGHT_M_S * (sky().truth.tof_s(t_s + 0.01) - sky().truth.tof_s(t_s - 0.01)) / 0.02
    rates = table(t_s, range_rate_m_s=true_m_s, range_rate_sigma_m_s=0.001)
    run, prior = (replay(tmp_path, rates, "--no-refit", "--preset", preset) for preset in ("default", "prior"))
    assert set(run.column("status")) == {"no_range"}
    assert "takes no angles or range rates" in prior.printed
    used_ns, unused_ns = (1e9 * abs(one.column("predicted_tof_s") - sky().truth.tof_s(t_s))[-1] for one in (run, prior))
    assert used_ns < min(0.6 * unused_ns, run.column("gate_half_width_ns")[-1])


def test_a_path_replaces_the_stations_site(tmp_path):
    seen, (x, y, z) = detections(), sky().station.site.position_itrf_m
    (tmp_path / "path.csv").write_text(table(np.arange(-10.0, 80.0), x_m=x, y_m=y, z_m=z))
    ranges = table(seen.t_s, station="van", tof_s=seen.tof_s)
    moving = replay(tmp_path, ranges, "--path", f"van={tmp_path / 'path.csv'}", stations=[])
    fixed = replay(tmp_path, crd(seen))
    assert moving.column("predicted_tof_s") == pytest.approx(fixed.column("predicted_tof_s"), abs=2e-9)
    assert np.mean(moving.column("status") == "accepted") > 0.97


def test_a_path_that_ends_too_soon_fails_the_pass(tmp_path):
    x, y, z = sky().station.site.position_itrf_m
    (tmp_path / "path.csv").write_text(table(np.arange(-10.0, 30.0), x_m=x, y_m=y, z_m=z))
    run = replay(tmp_path, crd(), "--path", tmp_path / "path.csv")
    assert run.code == 2
    assert "does not cover this pass" in run.printed


def test_a_joined_station_gets_its_first_gate_from_the_other(tmp_path):
    stations = [sky().station, sky().station.model_copy(update={"pad": 9998})]
    text = join_crd([crd(detections(30, 50), pad=9998), crd(), crd(detections(100, 110))])
    apart, joined = (replay(tmp_path, text, *flags, stations=stations) for flags in ((), ("--join",)))
    assert (set(apart.column("track")), set(joined.column("track"))) == ({1, 2, 3}, {1, 2})
    assert abs(joined.column("residual_ns")[0]) < 1 < 20 < abs(apart.column("residual_ns")[0])
