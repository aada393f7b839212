"""The length of a normal point's window."""

import math

import numpy as np

from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import PriorSource
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import Arc, states_in_pass_frame
from rangegate_stations.schema import Target

_WINDOWS_S = ((550e3, 5.0), (800e3, 15.0), (2000e3, 30.0), (5000e3, 60.0), (8000e3, 120.0), (15_000e3, 180.0))
"""The ILRS's recommended window below each height."""
_LONGEST_WINDOW_S = 300.0


def normal_point_window_s(target: Target, height_m: float) -> float:
    """The target table's window, or else the ILRS's for an orbit of that mean height. Windows count from 0h UTC."""
    by_height_s = next((window_s for below_m, window_s in _WINDOWS_S if height_m < below_m), _LONGEST_WINDOW_S)
    return target.normal_point_s or by_height_s


def with_window(target: Target, prior: PriorSource) -> Target:
    """The target with its window filled in from a prior that holds it, for a listing."""
    if isinstance(prior, Cpf):
        radius_m = float(np.linalg.norm(prior.position_itrf_m, axis=1).mean())
    else:
        same = (one for one in reversed(prior.sets) if one.target.norad == target.norad)
        rate_rad_s = next(same, prior.sets[-1]).mean_motion_rev_day * math.tau / DAY_S
        radius_m = (EARTH_GM_M3_S2 / rate_rad_s**2) ** (1 / 3)
    return target.model_copy(update={"normal_point_s": normal_point_window_s(target, radius_m - EARTH_RADIUS_M)})


def mean_height_m(arc: Arc) -> float:
    """The semi-major axis less the Earth's radius, so that all passes of an eccentric orbit share one window.

    By the vis-viva equation, 1/a = 2/r − v²/GM.
    """
    state = states_in_pass_frame(arc, np.array([max(arc.first_s, 0.0)]))[0]
    per_m = 2.0 / math.hypot(*state[:3]) - float(state[3:] @ state[3:]) / EARTH_GM_M3_S2
    return 1.0 / per_m - EARTH_RADIUS_M if per_m > 0 else math.inf
