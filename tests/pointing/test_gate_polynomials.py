from itertools import pairwise

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.pointing.gate_polynomials import fit_gate_polynomials


def overhead(t):
    """A satellite that passes 200 km away at second 40,000: the hardest curve that a station sees."""
    return 2 * np.hypot(200e3, 7800 * (t - 40_000)) / 299_792_458


def misses_ps(pieces, tof):
    times = [np.linspace(piece.t, piece.until, 200) for piece in pieces]
    fitted = [np.polyval(piece.coefficients[::-1], t - piece.t) for piece, t in zip(pieces, times, strict=True)]
    return 1e12 * np.abs(np.array(fitted) - tof(np.array(times))).max(axis=1)


@pytest.mark.parametrize("longest_s", [0.01, 1, 60])
def test_pieces_cover_the_span_to_10_ps(longest_s):
    pieces = fit_gate_polynomials(overhead, 39_995, 10, longest_s)
    assert (pieces[0].t, pieces[-1].until) == (39_995, 40_005)
    assert all(one.until == other.t for one, other in pairwise(pieces))
    assert misses_ps(pieces, overhead).max() < 10


def test_a_step_is_confined_to_one_tiny_piece_that_admits_it():
    def stepped(t):
        return overhead(t) + 1e-7 * (t > 40_000.3)

    pieces = fit_gate_polynomials(stepped, 40_000, 2)
    (bad,) = [piece for piece, miss in zip(pieces, misses_ps(pieces, stepped), strict=True) if miss > 10]
    assert bad.until - bad.t < 1e-4
    assert bad.error_ps > 10_000


@pytest.mark.parametrize("span_s", [0, -1, np.nan, np.inf, 1e9])
def test_an_absurd_span_is_refused(span_s):
    with pytest.raises(InputError, match="span"):
        fit_gate_polynomials(overhead, 0, span_s)
