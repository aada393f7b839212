"""The pairer alone, against stops whose starts are known."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from rangegate.timer import epochs
from rangegate.timer.firing import ShotCounter
from rangegate.timer.pairing import Pairer
from rangegate.track.inputs import PS, Readings
from rangegate_kernel.pairing import Windows
from support.timer import firing_ps, messages

NONE = np.empty(0, np.int64)


def predicted_ps(t_s):
    return 0.04e12 - 2e7 * t_s + 1e4 * t_s**2


def expecting(half_width_ps, since_s=0):
    def expect(second, t_s):
        full = np.ones(len(t_s))
        return Windows(predicted_ps(second - since_s + t_s), half_width_ps * full, max(2e7, half_width_ps) * full)

    return expect


def flights_ps(starts_ps, rng, error_ps=0.0, drift_ps_s=0.0, jitter_ps=100.0):
    t_s = starts_ps / PS
    return np.rint(rng.normal(predicted_ps(t_s) + error_ps + drift_ps_s * t_s, jitter_ps)).astype(np.int64)


def paired(pairer, sent, expect, since_s=0):
    found = [pairer.take(readings, expect) for readings in sent]
    fired_ps = np.concatenate([each.fired_ps + (each.second - since_s) * PS for each in found])
    order = np.argsort(fired_ps, kind="stable")
    return fired_ps[order], np.concatenate([each.tof_ps for each in found])[order]


@pytest.mark.parametrize(
    ("rate_hz", "span_s", "every_s"), [(10, 30, 0.03), (2000, 2, 0.01), (100_000, 0.5, 0.01), (100_000, 0.5, 9)]
)
def test_every_picosecond_is_kept(rate_hz, span_s, every_s):
    rng, pairer = np.random.default_rng(1), Pairer(150.0)
    starts_ps = firing_ps(0.9, 0.9 + span_s, rate_hz)
    fired_ps = starts_ps[rng.random(len(starts_ps)) < 0.7]
    tof_ps = flights_ps(fired_ps, rng, error_ps=1.5e6)
    found = paired(pairer, messages(starts_ps, fired_ps + tof_ps, every_s), expecting(2e6))
    assert np.array_equal(found, (fired_ps, tof_ps))
    assert (pairer.counts.starts, pairer.counts.paired, pairer.counts.unmatched) == (len(starts_ps), len(tof_ps), 0)


@pytest.mark.parametrize("second", [99_999, 400 * 86_400])
def test_a_run_of_months_loses_nothing_where_the_origin_moves(second):
    rng, pairer, starts_ps = np.random.default_rng(1), Pairer(150.0), firing_ps(0, 4, 100)
    pairer.take(Readings(0, np.array([5]), NONE), expecting(1e3))
    tof_ps = flights_ps(starts_ps, rng)
    sent = [*messages(starts_ps, starts_ps + tof_ps, 0.02, second), Readings(0, np.array([5]), NONE)]
    assert np.array_equal(paired(pairer, sent, expecting(1e3, second), second), (starts_ps, tof_ps))
    assert (pairer.counts.starts, pairer.counts.too_late) == (401, 1)


def test_stops_that_match_no_start_are_counted_and_one_that_came_before_its_start_is_not_lost():
    pairer, starts_ps = Pairer(150.0), firing_ps(1, 2, 100)
    stops_ps = starts_ps + flights_ps(starts_ps, np.random.default_rng(1))
    strays_ps = np.array([7, stops_ps[10] + 3 * 10**9, stops_ps[20] - 10**8])
    pairer.take(Readings(0, starts_ps[:50], np.concatenate([stops_ps[:60], strays_ps])), expecting(1e3))
    assert (pairer.counts.paired, pairer.counts.unmatched) == (50, 13)
    assert pairer.take(Readings(0, starts_ps[50:], NONE), expecting(1e3)).fired_ps.tolist() == starts_ps[50:60].tolist()
    assert (pairer.counts.paired, pairer.counts.unmatched) == (60, 3)


def test_resending_counts_nothing_twice_in_any_order_or_from_another_second(monkeypatch):
    monkeypatch.setattr(epochs, "KEPT", 600)
    rng, pairer, starts_ps = np.random.default_rng(1), Pairer(150.0), firing_ps(1, 3, 1000)
    sent = list(messages(starts_ps, starts_ps + flights_ps(starts_ps, rng), 0.1))
    paired(pairer, sent, expecting(1e3))
    pairer, last = pickle.loads(pickle.dumps(pairer)), sent[-2]
    shifted = Readings(last.second - 1, rng.permutation(last.starts_ps) + PS, np.tile(last.stops_ps, 2) + PS)
    assert len(paired(pairer, [*sent[::-1], shifted], expecting(1e3))[0]) == 0
    counts = pairer.counts
    assert (counts.starts, counts.stops, counts.paired) == (2000, 2000, 2000)
    assert counts.repeats + counts.too_late == 4300 and counts.repeats >= 1500 and counts.too_late > 0


def ambiguous_pass(starts_ps, echo_share, noise_share=0.0, every_s=0.01, jitter_ps=100.0):
    """The prediction is 2.3 periods off, and drifts. Gives the counts, and the echoes paired right and wrong."""
    rng, pairer = np.random.default_rng(2), Pairer(150.0)
    fired_ps = starts_ps[rng.random(len(starts_ps)) < echo_share]
    stops_ps = fired_ps + flights_ps(fired_ps, rng, 23e6, 3e5, jitter_ps)
    noise_ps = rng.integers(stops_ps[0], stops_ps[-1], round(noise_share * len(starts_ps)))
    found_ps, tof_ps = paired(pairer, messages(starts_ps, np.append(stops_ps, noise_ps), every_s), expecting(30e6))
    echoes = np.isin(found_ps + tof_ps, stops_ps)
    right = fired_ps[stops_ps.searchsorted((found_ps + tof_ps)[echoes])] == found_ps[echoes]
    return pairer.counts, right.sum() / len(stops_ps), int((~right).sum())


@pytest.mark.parametrize(
    ("dither_ns", "more"),
    [
        (5, {"echo_share": 1.0}),
        (5, {"echo_share": 0.01, "every_s": 9}),
        (3000, {"echo_share": 0.002, "noise_share": 0.02}),
        (500, {"echo_share": 0.01, "jitter_ps": 5000}),
    ],
)
def test_uneven_firing_resolves_an_uncertainty_of_several_periods(dither_ns, more):
    starts_ps = firing_ps(0, 1.5, 100_000, np.random.default_rng(1), dither_ns)
    counts, right_share, wrong = ambiguous_pass(starts_ps, **more)
    assert (wrong, counts.problem) == (0, None) and right_share > 0.95


def test_the_gaps_between_even_bursts_resolve_it_too():
    starts_ps = firing_ps(0, 0.5, 100_000)
    _, right_share, wrong = ambiguous_pass(starts_ps[np.arange(len(starts_ps)) % 40 < 20], 0.3)
    assert wrong == 0 and right_share > 0.95


@pytest.mark.parametrize(("stagger_ps", "cause"), [(0, "fires evenly"), (700_000, "no pairing stands out")])
def test_firing_that_repeats_itself_is_said_to_be_beyond_resolving(stagger_ps, cause):
    starts_ps = firing_ps(0, 0.6, 100_000)
    starts_ps[::2] += stagger_ps
    counts, right_share, wrong = ambiguous_pass(starts_ps, 0.2)
    assert (right_share, wrong, counts.ambiguous) == (0, 0, counts.stops) and cause in counts.problem


@pytest.mark.parametrize("every_s", [0.03, 50])
def test_the_starts_say_how_many_shots_were_fired_however_they_are_sent(every_s):
    pairer, counter, firings = Pairer(150.0), ShotCounter(1000.0, 0.2), []
    starts_ps = np.concatenate([firing_ps(1, 1.3, 1000), firing_ps(2, 2.2, 500)])
    sent = list(messages(starts_ps, NONE, every_s))
    for readings in [*sent[:-1], replace(sent[-1], until_s=3.0)]:
        pairer.take(readings, expecting(1e3))
        firings += counter.count(pairer, readings)
    told = [(round(firing.t_s, 6), round(firing.until_s, 6), firing.fired) for firing in firings]
    assert told == [(1.0, 1.2, 200), (1.2, 1.4, 100), (1.4, 2.0, 0), (2.0, 2.2, 100), (2.2, 3.0, 0)]
