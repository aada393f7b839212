"""A CPF as a prior."""

import math

import numpy as np

from rangegate.formats.cpf import Cpf
from rangegate.timescales import Instant
from rangegate.tracking.orbits.uncertainty import Spread, shaped_covariance_rac
from rangegate.tracking.prior import LEAD_IN_S, Prior
from rangegate_kernel.arc import POINTS, Arc, states_in_pass_frame


def cpf_prior(cpf: Cpf, start: Instant, span_s: float) -> Prior:
    """The table as it is."""
    first_s, last_s = cpf.span_s(start)
    cpf.positions_itrf_m(start, np.zeros(1))
    first_s, last_s = max(first_s, -LEAD_IN_S), min(last_s, span_s)
    t_s = np.linspace(first_s, last_s, max(math.ceil((last_s - first_s) / 30.0) + 1, POINTS))
    arc = Arc(first_s, float(t_s[1] - t_s[0]), cpf.positions_itrf_m(start, t_s))
    state = states_in_pass_frame(arc, np.zeros(1))[0]
    return Prior("CPF", arc, shaped_covariance_rac(state, Spread(3.0, 60.0, 5.0, 1.0)), 1e-8)
