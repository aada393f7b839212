"""The feed of a real service, read as the page reads it."""

import json
import time
from contextlib import contextmanager

import numpy as np
import pytest
from websockets.sync.client import connect

from server.console.daylight import FIRST_S, JITTER_NS, RATE_HZ, Daylight

KINDS = ("noise", "clustered", "retracted", "accepted")


class Reader:
    def __init__(self, socket):
        self.socket, self.seconds, self.last, self.sizes = socket, {}, {}, []

    def read_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            text = self.socket.recv(30)
            self.socket.send("next")
            self.sizes.append(len(text))
            self.last |= json.loads(text)
            self.seconds |= {second["t"]: second for second in self.last["seconds"]}

    def total(self, name):
        return sum(second[f"{name}_count"] for second in self.seconds.values())

    def catch_up(self, counts):
        self.read_until(lambda: all(self.total(name) == counts[name] for name in ("received", "accepted")))

    def points(self, kind):
        """Times and residuals in nanoseconds."""
        rows = [np.reshape(second[kind], (-1, 2)) / 1e3 + [t + 0.0005, 0] for t, second in sorted(self.seconds.items())]
        return np.vstack(rows).T


@contextmanager
def reading(station):
    with connect(f"{station.running.ws_url}/v1/console?track={station.id}", proxy=None) as socket:
        yield Reader(socket)


def test_residuals_are_true_to_the_jitter_and_the_feed_is_thin(service):
    station = Daylight(service)
    counts = station.fire(20)
    with reading(station) as reader:
        reader.catch_up(counts)
    t_s, residual_ns = reader.points("accepted")
    assert len(t_s) > 300
    error_ns = residual_ns - station.true_residual_ns(t_s)
    assert abs(np.median(error_ns)) < 0.02
    assert np.percentile(abs(error_ns), 68) == pytest.approx(JITTER_NS, rel=0.2)
    assert sum(reader.sizes) < 20 * 4000  # bytes; unthinned, a second takes 27,000


def test_a_console_that_joins_late_gets_what_an_early_one_has(service):
    """They watch two tracks with the same returns, since on one track they would share the very same picture."""
    watched, unwatched = Daylight(service), Daylight(service)
    with reading(watched) as early:
        for step in range(4):
            for station in (watched, unwatched):
                station.fire(3, signal=0.02)
                if step == 1:
                    station.command("reject")
                if step == 2:  # one from long ago
                    late = {"t": FIRST_S + 0.50021, "tof": float(station.prior_tof_s(FIRST_S + 0.5))}
                    service.call("POST", f"{station.path}/shots", late)
            early.catch_up(watched.state())
    with reading(unwatched) as late:
        late.catch_up(unwatched.state())
    assert early.points("retracted").size
    for kind in KINDS:
        np.testing.assert_array_equal(early.points(kind), late.points(kind))


def test_returns_already_drawn_change_kind_with_their_verdict(service):
    station = Daylight(service)
    with reading(station) as reader:
        counts = station.fire(10)
        reader.catch_up(counts)
        accepted = reader.points("accepted")
        assert accepted[0].min() < FIRST_S + 1  # from before the lock
        station.command("reject")
        reader.catch_up({"received": counts["received"], "accepted": 0})
    np.testing.assert_array_equal(reader.points("retracted"), accepted)


def test_a_console_that_stops_reading_is_sent_nothing_and_later_catches_up(service):
    station = Daylight(service)
    with reading(station) as stuck, reading(station) as lively:
        first = stuck.socket.recv(30)
        counts = station.fire(30)
        assert counts["received"] == 30 * RATE_HZ
        lively.catch_up(counts)
        with pytest.raises(TimeoutError):
            stuck.socket.recv(0.1)
        assert json.loads(first)["seconds"] == []
        stuck.socket.send("next")
        stuck.catch_up(counts)
    assert max(stuck.sizes) < 100_000


def test_only_the_last_hour_is_kept(service):
    station = Daylight(service)
    counts = station.fire(1)
    with reading(station) as reader:
        reader.catch_up(counts)
        service.call("POST", f"{station.path}/shots", {"t": 3900.5, "tof": 0.05})
        reader.read_until(lambda: reader.last.get("oldest_s") == 300)
        with reading(station) as late:
            late.read_until(lambda: late.total("received"))
    assert min(late.seconds) >= 300


@pytest.mark.parametrize(("query", "cause"), [("track=none", "no track"), ("track={id}&observer=3", "observers")])
def test_a_wrong_address_is_told_why(service, query, cause):
    query = query.format(id=Daylight(service).id)
    with connect(f"{service.ws_url}/v1/console?{query}", proxy=None) as socket:
        assert cause in json.loads(socket.recv(30))["error"]
    assert cause in service.http.get(f"/v1/console/estimate?{query}").json()["error"]


def test_the_page_may_run_only_its_own_files(service):
    assert "default-src 'none'; script-src 'self';" in service.http.get("/").headers["content-security-policy"]
    assert service.http.get("/console/main.js").headers["content-type"].startswith("text/javascript")
    for name in ("routes.py", "..%2Froutes.py", "missing.js"):
        assert service.http.get(f"/console/{name}").status_code == 404
