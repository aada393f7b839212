"""The closed loop: ask where to aim and gate, fire, and send back what the detector saw."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rangegate.astro.directions import unit_vectors
from rangegate.simulation.day import Day
from rangegate.simulation.hardware import Hardware, Orders, Photons, Volley, offsets_arcsec
from rangegate.simulation.links import Link
from rangegate.simulation.sky import Sky
from rangegate.track.inputs import Angles, Firing, Readings, Shots
from rangegate.track.outputs import State

GROUND_TARGET = "ground target"

_ORDER_S = 0.01
"""About how long each row of a step's orders holds."""


class Step(NamedTuple):
    """One round of the loop. Errors are against the truth, at its beginning."""

    t_s: float
    target: str | None
    """The name of what the telescope was on: a satellite, or `GROUND_TARGET`. Errors are NaN but for a satellite."""
    state: State
    detections: Photons
    angles: Angles | None
    possible: float
    """The true returns that perfect aim and gate would have brought, on average."""
    gate_error_ns: float = math.nan
    gate_half_width_ns: float = math.nan
    beam_error_arcsec: float = math.nan
    aim_error_arcsec: float = math.nan
    """The estimate's, without search, dither or the mount's faults; NaN through a service."""


def observe(sky: Sky | Day, link: Link) -> Iterator[Step]:
    """Runs the pass or the day, a step at a time. The caller closes the link."""
    scenario, hardware = sky.scenario, Hardware(sky.scenario, sky.station)
    step_s, nodes = scenario.step_s, round(scenario.step_s / _ORDER_S)
    steps, steps_late = (math.ceil(round(span_s / step_s, 6)) for span_s in (scenario.seconds, scenario.delay_s))
    unsent: deque[tuple[Shots | Readings, Firing | None, Angles | None]] = deque()
    for k in range(steps):
        first_s, end_s = round(k * step_s, 6), round((k + 1) * step_s, 6)
        orders = link.orders(first_s, (end_s - first_s) / nodes, nodes + 1)
        first, last = _visit(orders)
        span_s = np.linspace(first_s, end_s, nodes + 1)[[first, last]].tolist()
        volley, step = _range(sky, link, hardware, orders.part(slice(first, last + 1)), *span_s)
        unsent.append((hardware.message(volley, first_s, end_s), volley.firing, volley.angles))
        while len(unsent) > (steps_late if k < steps - 1 else 0):
            link.send(*unsent.popleft())
        yield step._replace(t_s=first_s)


def _visit(orders: Orders) -> tuple[int, int]:
    """The first and the last row of the longest visit among them. A step is too short to serve two."""
    first, best = 0, (0, 0 if len(orders.target) else len(orders.fire_allowed) - 1)
    for (target, calibrating), rows in groupby(zip(orders.target, orders.calibrating, strict=True)):
        last = first + len(list(rows)) - 1
        if (target or calibrating) and last - first > best[1] - best[0]:
            best = first, last
        first = last + 1
    return best


def _range(
    sky: Sky | Day, link: Link, hardware: Hardware, orders: Orders, first_s: float, end_s: float
) -> tuple[Volley, Step]:
    if first_s == end_s or any(orders.calibrating):
        idle = first_s == end_s
        volley = Volley() if idle else hardware.calibrate(orders, sky.weather, first_s, end_s)
        return volley, Step(first_s, None if idle else GROUND_TARGET, orders.state, volley.detections, None, 0.0)
    view, aim_deg = sky.view(next(iter(orders.target), None), first_s), link.aim_deg(first_s)
    volley, true = hardware.fire(orders, view, first_s, end_s), view.course.at(np.array([first_s]))
    aim_error = np.nan if aim_deg is None else offsets_arcsec(unit_vectors(aim_deg[None]), true.transmit)
    return volley, Step(
        first_s,
        view.name,
        orders.state,
        volley.detections,
        volley.angles,
        volley.possible,
        gate_error_ns=1e9 * float(orders.predicted_tof_s[0] - true.tof_s[0]),
        gate_half_width_ns=float(orders.gate_half_width_ns[0]),
        beam_error_arcsec=volley.beam_error_arcsec,
        aim_error_arcsec=float(np.linalg.norm(aim_error)),
    )
