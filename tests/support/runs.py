"""Two made-up satellites that are up together, and a station that follows a run's pointing through a real service."""

import time

import numpy as np

from support.service import track_request

ORBITS = {90001: 14.0, 90002: 14.05}
RATE_HZ = 100


def element_sets(norad, **overrides):
    prior = track_request(norad=norad, revolutions_a_day=ORBITS[norad], **overrides)["prior"]
    return prior.replace("TESTSAT", f"SAT{norad % 10}")


def pair_request(**sections):
    """On the data clock. Both are up from about second 0 to 550, and two seconds of echoes fill a point."""
    request = track_request(prior="".join(map(element_sets, ORBITS)), laser={"rate_hz": RATE_HZ})
    request["station"] |= sections
    return request | {"targets": [{"target": norad} for norad in ORBITS], "returns_per_point": 2 * RATE_HZ}


class FollowingStation:
    """Every shot that is allowed comes back."""

    def __init__(self, service, request):
        self.service, self.rng = service, np.random.default_rng(1)
        self.run = "/v1/runs/" + service.call("POST", "/v1/runs", request)["id"]
        self.truth = {norad: service.open(prior=element_sets(norad), steering=False) for norad in ORBITS}
        self.sent, self.fired = [], dict.fromkeys(ORBITS, 0)

    def pointing(self, t, count=RATE_HZ, step=1 / RATE_HZ):
        return self.service.call("GET", f"{self.run}/pointing", t=t, step=step, count=count)

    def range(self, first, end):
        for second in range(first, end):
            told, tof = self.pointing(second), np.full(RATE_HZ, np.nan)
            for norad in set(told["target"]) - {None}:
                own = np.array(told["fire_allowed"]) & (np.array(told["target"]) == norad)
                rows = {"t": second, "step": 1 / RATE_HZ, "count": RATE_HZ}
                true = self.service.call("GET", f"{self.truth[norad]}/pointing", **rows)["predicted_tof_s"]
                tof[own] = (true + self.rng.normal(0, 50e-12, RATE_HZ))[own]
                self.fired[norad] += int(own.sum())
            back = np.isfinite(tof)
            self.sent.append({"t": np.array(told["t"])[back].tolist(), "tof": tof[back].tolist(), "until": second + 1})
            reply = self.service.call("POST", f"{self.run}/shots", self.sent[-1])
        return reply

    def status(self):
        return self.service.call("GET", self.run)

    def passes(self):
        return self.service.call("GET", f"{self.run}/passes", hours=0.1)["passes"]


def eventually(read, within_s=60.0):
    """The first true value that it gives."""
    deadline = time.monotonic() + within_s
    while not (value := read()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.1)
    return value
