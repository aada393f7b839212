"""Element sets for a simulated orbit, as a catalogue makes them: SGP4 fitted to a numerical orbit, a little off."""

import math
from dataclasses import replace

import numpy as np
from sgp4.exporter import export_tle

from rangegate.astro.dynamics import Trajectory
from rangegate.astro.frames import rotated
from rangegate.formats.elements import ElementSet
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2
from rangegate_stations.schema import Target

SETS = 3
ERROR_M = np.array([0.0, 15.0, 15.0, 25.0, 25.0, 70.0])
"""1σ in each non-singular element, as a length: once for what all the sets share, and again for each set's own. A
judgement, of the order of a geodetic satellite's."""

_SPAN_S, _POINTS_A_DAY, _ITERATIONS = (-4.0 * DAY_S, 4.0 * DAY_S), 50, 3
"""The fit is centred on the epoch: sets fitted to past days alone refit several times worse than real ones do."""
_NUDGE = 1e-7


def element_sets(
    truth: Trajectory, target: Target, before: Instant, error: float, rng: np.random.Generator
) -> list[ElementSet]:
    """One set a day, oldest first; the newest is some hours old."""
    newest_s = before.seconds_since(truth.orbit.epoch) - rng.uniform(0.2, 0.9) * DAY_S
    shared_m = rng.normal(0.0, ERROR_M)
    return [
        fitted_set(truth, target, newest_s - age * DAY_S, error * (shared_m + rng.normal(0.0, ERROR_M)))
        for age in reversed(range(SETS))
    ]


def run_ahead(one: ElementSet, ahead_s: float) -> ElementSet:
    turned_deg = 360.0 * one.mean_motion_rev_day * ahead_s / DAY_S
    return replace(one, mean_anomaly_deg=(one.mean_anomaly_deg + turned_deg) % 360.0)


def tle_text(sets: list[ElementSet]) -> str:
    lines = []
    for one in sets:
        satrec = one.satrec()
        satrec.intldesg = (one.target.cospar or "")[2:].replace("-", "")
        lines += [one.target.name, *export_tle(satrec)]
    return "\n".join(lines) + "\n"


def fitted_set(
    truth: Trajectory, target: Target, epoch_s: float, error_m: Floats, span_s: tuple[float, float] = _SPAN_S
) -> ElementSet:
    """Gauss–Newton in the drag term and in non-singular elements, which stay regular for a circular orbit.

    They are n, e cos ω, e sin ω, i, Ω and ω + M. The Jacobian is by forward differences.
    """
    count = round(_POINTS_A_DAY * (span_s[1] - span_s[0]) / DAY_S) + 1
    t_s = epoch_s + np.array(sorted(np.linspace(*span_s, count), key=abs))
    to_teme = truth.frame.teme_to_itrf(t_s).transpose(0, 2, 1) @ truth.frame.to_itrf(t_s)
    states = truth.states(t_s)
    true_m = rotated(to_teme, states[:, :3])
    blank = ElementSet(target, truth.orbit.epoch.plus(epoch_s), 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def positions_m(values: Floats, points: int) -> Floats:
        return _with_elements(blank, values).states_teme(truth.orbit.epoch, t_s[:points])[:, :3].ravel()

    values = np.append(_non_singular_elements(true_m[0], to_teme[0] @ states[0, 3:]), 0.0)
    # Osculating elements are far enough from mean ones that the whole span would not converge: begin nearby.
    for points in (9, 9, 9, 51) + (count,) * _ITERATIONS:
        now_m = positions_m(values, points)
        jacobian = (
            np.column_stack([positions_m(values + nudge, points) - now_m for nudge in _NUDGE * np.eye(7)]) / _NUDGE
        )
        # Where there is no air, nothing fixes the drag term: a weak pull to zero does.
        rows = np.vstack([jacobian, 1e6 * np.eye(7)[6]])
        values += np.linalg.lstsq(rows, np.append(true_m[:points].ravel() - now_m, -1e6 * values[6]))[0]
    values[:6] += error_m / np.linalg.norm(true_m[0])
    return _with_elements(blank, values)


def _non_singular_elements(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Revolutions a day, the eccentricity vector, inclination, node and mean argument of latitude; roughly.

    The mean motion is √(GM / a³), with 1/a = 2/r − v²/GM (vis-viva), and the orbit is taken as nearly circular.
    """
    normal = np.cross(position_m, velocity_m_s)
    normal /= np.linalg.norm(normal)
    node_rad = math.atan2(normal[0], -normal[1])
    node = np.array([math.cos(node_rad), math.sin(node_rad), 0.0])
    semi_major_axis_m = 1.0 / (2.0 / np.linalg.norm(position_m) - velocity_m_s @ velocity_m_s / EARTH_GM_M3_S2)
    argument_of_latitude_rad = math.atan2(position_m @ np.cross(normal, node), position_m @ node)
    motion_rev_day = math.sqrt(EARTH_GM_M3_S2 / semi_major_axis_m**3) * DAY_S / math.tau
    return np.array([motion_rev_day, 1e-3, 0.0, math.acos(normal[2]), node_rad, argument_of_latitude_rad])


def _with_elements(blank: ElementSet, values: Floats) -> ElementSet:
    motion_rev_day, e_cos, e_sin, inclination_rad, node_rad, argument_of_latitude_rad, bstar = values.tolist()
    perigee_rad = math.atan2(e_sin, e_cos)
    return replace(
        blank,
        mean_motion_rev_day=motion_rev_day,
        eccentricity=math.hypot(e_cos, e_sin),
        inclination_deg=math.degrees(inclination_rad),
        node_deg=math.degrees(node_rad) % 360.0,
        perigee_deg=math.degrees(perigee_rad) % 360.0,
        mean_anomaly_deg=math.degrees(argument_of_latitude_rad - perigee_rad) % 360.0,
        bstar=round(bstar, 8),  # a TLE has one digit for its exponent
    )
