"""The closed loop: ask where to aim and gate, fire, and send back what the detector saw."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rangegate.astro.directions import unit_vectors
from rangegate.simulation.hardware import Hardware, Photons, offsets_arcsec
from rangegate.simulation.links import Link
from rangegate.simulation.sky import Sky
from rangegate.track.inputs import Angles, Firing, Shots
from rangegate.track.outputs import State

_ORDER_S = 0.01
"""About how long each row of a step's orders holds."""


class Step(NamedTuple):
    """One round of the loop. Errors are against the truth, at its beginning."""

    t_s: float
    state: State
    detections: Photons
    angles: Angles | None
    possible: float
    """The true returns that perfect aim and gate would have brought, on average."""
    gate_error_ns: float
    gate_half_width_ns: float
    beam_error_arcsec: float
    aim_error_arcsec: float
    """The estimate's, without search, dither or the mount's faults; NaN through a service."""


def observe(sky: Sky, link: Link) -> Iterator[Step]:
    """Runs the pass, a step at a time. The caller closes the link."""
    scenario, hardware = sky.scenario, Hardware(sky.scenario, sky.station)
    step_s, nodes = scenario.step_s, round(scenario.step_s / _ORDER_S)
    steps, steps_late = (math.ceil(round(span_s / step_s, 6)) for span_s in (scenario.seconds, scenario.delay_s))
    unsent: deque[tuple[Shots, Firing | None, Angles | None]] = deque()
    for k in range(steps):
        first_s, end_s = round(k * step_s, 6), round((k + 1) * step_s, 6)
        orders, aim_deg = link.orders(first_s, (end_s - first_s) / nodes, nodes + 1), link.aim_deg(first_s)
        detections, firing, angles, possible, beam_error_arcsec = hardware.fire(orders, sky.truth, first_s, end_s)
        unsent.append((Shots(detections.t_s, detections.tof_s, until_s=end_s), firing, angles))
        while len(unsent) > (steps_late if k < steps - 1 else 0):
            link.send(*unsent.popleft())
        true = sky.truth.at(np.array([first_s]))
        aim_error = np.nan if aim_deg is None else offsets_arcsec(unit_vectors(aim_deg[None]), true.transmit)
        yield Step(
            first_s,
            orders.state,
            detections,
            angles,
            possible,
            gate_error_ns=1e9 * float(orders.predicted_tof_s[0] - true.tof_s[0]),
            gate_half_width_ns=float(orders.gate_half_width_ns[0]),
            beam_error_arcsec=beam_error_arcsec,
            aim_error_arcsec=float(np.linalg.norm(aim_error)),
        )
