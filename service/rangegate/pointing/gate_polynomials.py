"""The time of flight as short polynomials, for a gate generator to evaluate at each shot."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate_kernel.arrays import Floats

DEGREE = 4
"""A higher degree would allow longer pieces, and cost a gate generator more at each shot."""
TOLERANCE_PS = 5.0
"""Half of what is promised, for what may lie between the samples."""
SHORTEST_S = 1e-4
MOST_PIECES = 10_000

# Chebyshev's extrema: least squares on them is close to the best fit in the worst case, and they include both ends.
_NODES = 0.5 - 0.5 * np.cos(np.linspace(0.0, math.pi, 25))
_POWERS = np.vander(_NODES, DEGREE + 1, increasing=True)
_FIT = np.linalg.pinv(_POWERS)


class GatePolynomial(NamedTuple):
    """From `t` to `until`, the time of flight in seconds is the sum of coefficients[k] × (firing time − t)**k."""

    t: float
    until: float
    coefficients: tuple[float, ...]
    error_ps: float
    """The largest miss among the samples."""


def fit_gate_polynomials(
    tof_s: Callable[[Floats], Floats], first_s: float, span_s: float, longest_s: float = 1.0
) -> list[GatePolynomial]:
    """Pieces that cover the span with no gap, none longer than `longest_s`, each halved until it fits.

    On a piece of length L from t₀, least squares fits Σ aₖ xᵏ to tof(t₀ + L x) − tof(t₀) at the Chebyshev–Lobatto nodes
    xⱼ = (1 − cos(π j/24))/2. The coefficients are then aₖ/Lᵏ, with tof(t₀) added to the first.

    A step in `tof_s` fits no polynomial. It ends up in a piece under `SHORTEST_S` long, whose `error_ps` says so.
    """
    if not (math.isfinite(first_s) and min(span_s, longest_s) >= SHORTEST_S and span_s / longest_s <= MOST_PIECES):
        raise InputError(f"span: must be at least {SHORTEST_S:g} s, and need at most {MOST_PIECES} polynomials")
    edges = np.linspace(first_s, first_s + span_s, max(math.ceil(span_s / longest_s - 1e-9), 1) + 1)
    begin, end = edges[:-1], edges[1:]
    pieces: list[GatePolynomial] = []
    while len(begin):
        length_s = (end - begin)[:, None]
        samples = tof_s((begin[:, None] + length_s * _NODES).ravel()).reshape(len(begin), -1)
        change = samples - samples[:, :1]
        scaled = change @ _FIT.T
        error_ps = 1e12 * np.abs(scaled @ _POWERS.T - change).max(axis=1)
        scaled[:, 0] += samples[:, 0]
        coefficients = scaled / length_s ** np.arange(DEGREE + 1)
        done = (error_ps <= TOLERANCE_PS) | (end - begin < SHORTEST_S) | (len(pieces) + len(begin) > MOST_PIECES)
        pieces += [
            GatePolynomial(float(begin[k]), float(end[k]), tuple(coefficients[k].tolist()), float(error_ps[k]))
            for k in np.flatnonzero(done)
        ]
        middle = 0.5 * (begin + end)[~done]
        begin, end = np.concatenate([begin[~done], middle]), np.concatenate([middle, end[~done]])
    return sorted(pieces)
