"""From a timer's raw events to files for the ILRS, with nobody at the desk."""

import numpy as np
import pytest

from formats.test_writers import read_by_orekit
from rangegate.cli.simulate import play_day
from rangegate.formats.crd import read_crd
from rangegate.simulation.day import make_day
from rangegate.simulation.scenario import DayScenario, Scenario
from rangegate.simulation.service_link import ServiceLink
from rangegate_stations.schema import Station
from replay.replaying import rangegate
from replay.test_ilrs import ILRS, records
from support.service import RunningService

DELAY_NS, RETURNS = 87.654, 1000


def table_of_targets(day):
    """The ILRS would have given each its SIC."""
    entry = '[[target]]\nname = "{0.name}"\nnorad = {0.norad}\ncospar = "{0.cospar}"\nsic = {1}\n'
    return "".join(entry.format(one.target, 9001 + k) for k, one in enumerate(day.satellites.values()))


@pytest.mark.slow
def test_raw_events_with_an_unknown_delay_leave_normal_points_within_10_ps(tmp_path):
    scenario = DayScenario(
        profile=Station.model_validate(Scenario().profile.model_dump() | {"ilrs": ILRS}),
        seconds=1800,
        targets=6,
        heights_km=(1450, 850, 1200, 950),
        return_share=0.036,  # a whole window then has about 1,000
        jitter_ps=100,
        returns_per_point=RETURNS,
        raw_events=True,
        unknown_delay_ns=DELAY_NS,
    )
    day = make_day(scenario)
    assert day.station.detector.system_delay_ns == 0
    (tmp_path / "targets.toml").write_text(table_of_targets(day))
    with RunningService(tmp_path, "--targets", tmp_path / "targets.toml") as service:
        link = ServiceLink(day, service.url)
        result = play_day(day, link, 0.0, None)
    assert result.calibrations >= 1 and result.changes >= 4
    paths = sorted((service.data_dir / "files" / link.path.rpartition("/")[2]).iterdir())
    assert sorted(path.suffix for path in paths) == [".frd"] * result.passes_ranged + [".npt"] * result.passes_ranged

    errors_ps, counts = [], []
    for path in paths:
        status, printed = rangegate("inspect", path)
        assert status == 0 and "It meets the ILRS's rules for submission." in printed, printed
        if path.suffix == ".npt":
            (points,) = read_crd(text := path.read_text(), path.name).passes
            t_s = points.t_s + points.start.seconds_since(day.start)
            errors_ps += list(1e12 * (points.tof_s - day.sight(points.target.norad, t_s).tof_s))
            counts += [int(row[5]) for row in records(text, "11")]
            assert float(records(text, "40")[0][6]) == pytest.approx(1e3 * DELAY_NS, abs=10)
    scored = np.abs(np.array(counts) - RETURNS) <= 0.1 * RETURNS
    assert scored.sum() >= 12
    assert np.sqrt(np.mean(np.square(errors_ps)[scored])) < 10

    for (found,), path in zip(read_by_orekit(paths), paths, strict=True):
        assert [row[1] for row in found["ranges"]] == read_crd(path.read_text(), path.name).passes[0].tof_s.tolist()
