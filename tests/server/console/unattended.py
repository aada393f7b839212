"""A station that follows a run on the data clock, and gets an echo of every shot that it is allowed."""

import datetime as dt

import numpy as np

from support.service import START, track_request

RATE_HZ, RETURNS_PER_POINT = 20, 100
_STEP_S, _JITTER_S = 2, 100e-12


class Unattended:
    def __init__(self, running, rises_s, permits=(), without_prior=()):
        """`rises_s` says about when each named target rises, for 9 minutes. The first has the highest priority."""
        requests = {
            name: track_request(START + dt.timedelta(seconds=rise_s), 90001 + k)
            for k, (name, rise_s) in enumerate(rises_s.items())
        }
        request = track_request(
            prior="".join(one["prior"].replace("TESTSAT", name) for name, one in requests.items()),
            targets=[{"target": 90001 + k, "priority": 1 + (k == 0)} for k in range(len(requests))],
            returns_per_point=RETURNS_PER_POINT,
        )
        request["targets"] += [{"target": name} for name in without_prior]
        request["station"] |= {"mount": {"sun_avoidance_deg": 0}, "safety": {"permits": list(permits)}}
        self.running, self.id = running, running.call("POST", "/v1/runs", request)["id"]
        self.path, self.present_s, self._rng = f"/v1/runs/{self.id}", 0, np.random.default_rng(1)

    def state(self):
        return self.running.call("GET", self.path)

    def passes(self):
        return self.running.call("GET", f"{self.path}/passes", past_hours=24)["passes"]

    def fire(self, seconds):
        for _ in range(0, seconds, _STEP_S):
            rows = {"t": self.present_s, "step": 1 / RATE_HZ, "count": _STEP_S * RATE_HZ}
            told = self.running.call("GET", f"{self.path}/pointing", **rows)
            t_s, tof_s = (np.array(told[name], float)[told["fire_allowed"]] for name in ("t", "predicted_tof_s"))
            tof_s += self._rng.normal(0, _JITTER_S, len(tof_s))
            self.wait(_STEP_S, t=t_s.tolist(), tof=tof_s.tolist())

    def wait(self, seconds, **shots):
        self.present_s += seconds
        self.running.call("POST", f"{self.path}/shots", {"until": self.present_s, **shots})

    def fire_until(self, **wanted):
        """Returns the run's state once it has these values."""
        for _ in range(100):
            if wanted.items() <= (state := self.state()).items():
                return state
            self.fire(_STEP_S)
        raise AssertionError(f"the run never came to {wanted}: {state}")
