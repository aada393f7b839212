"""`rangegate passes` and `rangegate remember`, against the simulated truth."""

import json

import numpy as np
import pytest

from priors.ranged import GRAZ, GREENBELT, NETWORK, SPHERE, before, cpf, first_shot, last_pass, prior_for
from rangegate.astro.directions import angles_deg
from rangegate.formats.crd_writer import PassHeader, write_crd
from rangegate.formats.elements import ElementSets
from rangegate.pointing.horizon import horizon_deg
from rangegate.scheduling.passes import coming_passes
from rangegate.simulation.element_sets import tle_text
from rangegate.simulation.network import EPOCH
from rangegate.storage.catalogue import Catalogue
from rangegate.timescales import Instant
from rangegate_kernel.constants import DAY_S
from replay.replaying import rangegate

TARGETS = """[[target]]
name = "simsat"
norad = 99901
cospar = "2025-999A"
centre_of_mass_m = 0.08
area_to_mass_m2_kg = 0.001
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "prior.tle").write_text(tle_text(NETWORK.sets[-1:]))
    (tmp_path / "targets.toml").write_text(TARGETS)
    return lambda *words: rangegate(*words, "--data-dir", tmp_path / "data", "--targets", tmp_path / "targets.toml")


@pytest.fixture
def passes(run, tmp_path):
    start = last_pass().start.plus(-600.0).iso(0)
    return lambda *flags: run(
        "passes", "--prior", tmp_path / "prior.tle", "--station", "graz", "--start", start, *flags
    )


def seen_deg(when):
    return angles_deg(NETWORK.sight(GRAZ, when, np.array([-1.0, 0.0, 1.0])).transmit).T


def test_listed_passes_rise_culminate_and_set_with_the_true_orbit():
    start = EPOCH.plus(2.0 * DAY_S)
    listed = coming_passes(cpf(late_s=0.0), SPHERE, GRAZ, start, DAY_S)
    ranged = [one for one in NETWORK.passes if one.station is GRAZ and one.start > start]
    assert len(ranged) >= 4
    assert all(sum(one.rise < truth.start < one.set for one in listed) == 1 for truth in ranged)
    for one in listed:
        for when, listed_deg in ((one.rise, one.rise_azimuth_deg), (one.set, one.set_azimuth_deg)):
            azimuth_deg, elevation_deg = seen_deg(when)
            assert (azimuth_deg[1], elevation_deg[1]) == pytest.approx(
                (listed_deg, horizon_deg(GRAZ, azimuth_deg)[1]), abs=0.01
            )
        earlier_deg, top_deg, later_deg = seen_deg(one.culmination)[1]
        assert earlier_deg < top_deg > later_deg
        assert top_deg == pytest.approx(one.max_elevation_deg, abs=0.01)
        # In mid-April, civil twilight at Graz lasts from 03:45 to 18:10 UTC.
        assert one.daylight == ("03:45" < one.culmination.iso(0)[11:16] < "18:10")
        assert one.sunlit or not one.daylight


@pytest.mark.slow
def test_the_listed_gate_is_the_one_that_a_track_opens_with():
    remembered = before(last_pass(), GRAZ)
    (one,) = coming_passes(
        ElementSets(tuple(NETWORK.sets)),
        SPHERE,
        GRAZ,
        last_pass().start.plus(-600.0),
        1800.0,
        remembered=[earlier.remembered(SPHERE) for earlier in remembered],
    )
    rising = last_pass()._replace(start=one.rise)
    assert one.gate_half_width_ns == pytest.approx(
        first_shot(rising, prior_for(rising, remembered)).half_width_ns, rel=0.05
    )


def test_remembered_passes_narrow_the_listed_gate(run, passes, tmp_path):
    (tmp_path / "passes.np2").write_text(NETWORK.crd_text(before(last_pass())[-14:]))
    for _ in range(2):
        code, printed = run("remember", tmp_path / "passes.np2")
        assert (code, printed.split(": ")[-1]) == (0, "remembered 14 passes\n")
    assert len(Catalogue(tmp_path / "data").remembered(SPHERE, last_pass().start)) == 14

    none, station, network = (
        json.loads(passes("--hours", 0.5, "--json", "--memory", memory)[1])["passes"][0]
        for memory in ("none", "station", "network")
    )
    assert network["prior"] == "refit of 1 element set and 14 earlier passes"
    assert 0 < last_pass().start.seconds_since(Instant.from_iso(none["rise"])) < 300
    for figure in ("gate_half_width_ns", "aim_sigma_arcsec"):
        assert none[figure] / 20 > station[figure] > network[figure]

    title, _, row = passes("--hours", 0.5)[1].splitlines()
    assert title.endswith(station["prior"])
    assert row.startswith(station["rise"][:19].replace("T", " ")) and f" {station['gate_half_width_ns']:.1f} " in row


@pytest.mark.slow
def test_a_full_rate_pass_is_compressed_once_there_is_a_prior(run, tmp_path):
    coming, t_s = last_pass(), np.arange(0.0, 89.0, 0.5)
    header = PassHeader(GRAZ, SPHERE, coming.start, coming.start)
    (tmp_path / "pass.fr2").write_text(write_crd(header, t_s, NETWORK.sight(GRAZ, coming.start, t_s).tof_s))
    code, printed = run("remember", tmp_path / "pass.fr2")
    assert code == 2 and "a full-rate pass needs a prior" in printed
    assert run("remember", tmp_path / "pass.fr2", "--prior", tmp_path / "prior.tle")[0] == 0
    (kept,) = Catalogue(tmp_path / "data").remembered(SPHERE, coming.start.plus(600.0), GRAZ)
    assert kept.tof_s == pytest.approx(NETWORK.sight(GRAZ, kept.start, np.array(kept.t_s)).tof_s, rel=0, abs=2e-11)
    assert len(kept.t_s) == 3


def test_what_cannot_be_remembered_is_named_and_the_rest_goes_on(run, tmp_path):
    unknown = last_pass(GREENBELT)._replace(station=GREENBELT.model_copy(update={"pad": 1234}))
    (tmp_path / "passes.np2").write_text(NETWORK.crd_text([unknown, last_pass()]))
    code, printed = run("remember", tmp_path / "absent.np2", tmp_path / "prior.tle", tmp_path / "passes.np2")
    absent, not_crd, no_station, kept = printed.splitlines()
    assert (code, kept.split(": ")[-1]) == (0, "remembered 1 pass")
    assert "absent.np2" in absent and "prior.tle" in not_crd and "1234" in no_station


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--hours", "0"), "--hours"),
        (("--hours", "nan"), "--hours"),
        (("--start", "tonight"), "tonight"),
        (("--start", "2020-01-01T00:00:00Z"), "no element set of"),
        (("--station", "atlantis"), "atlantis"),
        (("--target", "7646"), "no target"),
    ],
)
def test_passes_names_what_is_wrong(passes, flags, cause):
    code, printed = passes(*flags)
    assert code == 2 and cause in printed
