from types import SimpleNamespace

import numpy as np
import pytest

from rangegate.cli import feed
from rangegate.errors import InputError
from rangegate.formats.crd import read_crd
from rangegate.formats.text import read_text
from support.service import service  # noqa: F401

pytestmark = pytest.mark.slow


@pytest.fixture
def jason(shared_data):
    folder, stations = shared_data / "jason2", shared_data / "stations"
    files = {"passes": folder / "passes.crd", "prior": folder / "prior.tle"}
    return files | {"stations": stations / "slrf2020.snx", "eccentricities": stations / "ecc_une.snx"}


def test_a_real_pass_arrives_whole_at_the_pace_asked_for(service, jason, monkeypatch, capsys):  # noqa: F811
    waits = []
    monkeypatch.setattr(feed, "time", SimpleNamespace(monotonic=lambda: 0.0, sleep=waits.append))
    feed.run(**jason, number=2, speed=50, url=service.url)

    recorded = read_crd(read_text(jason["passes"]), "").passes[1]
    (track,) = service.call("GET", "/v1/tracks", limit=1)["tracks"]
    assert (track["state"], track["start"]) == ("closed", recorded.start.iso())
    assert track["received"] == len(np.unique([recorded.t_s, recorded.tof_s], axis=1).T)
    assert track["accepted"] > 0.9 * (recorded.marks != 1).sum()
    assert waits[-1] == pytest.approx(recorded.t_s[-1] / 50)
    assert f"{track['received']} received" in capsys.readouterr().out


def test_a_pass_that_is_not_there_is_named(jason):
    with pytest.raises(InputError, match="18 readable passes, so no pass 19"):
        feed.run(**jason, number=19)
