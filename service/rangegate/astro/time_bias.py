"""How far one orbit runs behind another."""

import numpy as np

from rangegate_kernel.dynamics.arc import Arc, states_in_pass_frame


def time_bias_ms(prior: Arc, improved: Arc, t_s: float) -> float:
    """How late the improved orbit passes the place that the prior gives for a time: (r − r′)·v / v·v."""
    expected, found = (states_in_pass_frame(arc, np.array([t_s]))[0] for arc in (prior, improved))
    return float(1e3 * (expected[:3] - found[:3]) @ expected[3:] / (expected[3:] @ expected[3:]))
