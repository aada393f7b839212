"""A station in daylight that keeps one wide gate, so that a test knows every residual it will see."""

import numpy as np
from scipy.interpolate import CubicSpline

LATE_S, LONGER_NS, JITTER_NS = 0.006, 150.0, 0.1
RATE_HZ, GATE_NS = 2000, 4000.0
FIRST_S = 200
"""The target is high by then, and its track slopes."""


class Daylight:
    def __init__(self, running, seed=1, **overrides):
        self.running, self.rng, self.now_s = running, np.random.default_rng(seed), FIRST_S
        self.path = running.open(**{"laser": {"rate_hz": RATE_HZ}, "steering": False} | overrides)
        self.id = self.path.rsplit("/", 1)[1]
        prior = running.call("GET", f"{self.path}/pointing", t=0, step=1, count=560)
        self.prior_tof_s = CubicSpline(prior["t"], prior["predicted_tof_s"])

    def true_tof_s(self, t_s):
        return self.prior_tof_s(t_s - LATE_S) + 1e-9 * LONGER_NS

    def true_residual_ns(self, t_s):
        return 1e9 * (self.true_tof_s(t_s) - self.prior_tof_s(t_s))

    def fire(self, seconds, signal=0.01):
        """Every shot gives a detection, and that share of them is the target's. Returns the last reply."""
        for _ in range(seconds):
            t_s = self.now_s + np.arange(RATE_HZ) / RATE_HZ
            echo_s = self.true_tof_s(t_s) + 1e-9 * self.rng.normal(0, JITTER_NS, RATE_HZ)
            noise_s = self.prior_tof_s(t_s) + 1e-9 * self.rng.uniform(-GATE_NS, GATE_NS, RATE_HZ)
            tof_s = np.where(self.rng.random(RATE_HZ) < signal, echo_s, noise_s)
            self.now_s += 1
            reply = self.running.call("POST", f"{self.path}/shots", {"t": t_s.tolist(), "tof": tof_s.tolist()})
        return reply

    def state(self):
        return self.running.call("GET", self.path)

    def command(self, name, **fields):
        return self.running.call("POST", f"{self.path}/commands", {"command": name, **fields})

    def close(self):
        return self.running.call("POST", f"{self.path}/close")
