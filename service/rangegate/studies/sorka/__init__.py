"""Wakker, Ambrosius and van Hulzen's filter on their two satellites, and today's tracker on the same returns."""

from functools import partial

import numpy as np

from rangegate.studies.result import Figure, Plot, Study
from rangegate.studies.sorka import plots
from rangegate.studies.sorka.as_published import (
    DIVERGED_SIGMAS,
    PassLog,
    between_passes,
    filter_passes,
    first_estimate,
    fourth_gains,
    paper_tuning,
)
from rangegate.studies.sorka.campaigns import GEOS_1, GEOS_3, simulate
from rangegate.studies.sorka.today import Tracked, track_passes
from rangegate_kernel.sorka.ekf import Tuning

RUNS = 50
WIDE = 10.0

CHOSEN = [
    "The ranges are simulated from EGM2008 to degree 120, the Sun, the Moon, tides, drag and radiation pressure.",
    "Each orbit has the paper's a, e and i, and starts over Kootwijk's meridian with its perigee at the node. Passes "
    "that reach 30° are ranged above 20°: for GEOS-3 two and, a day later, two more, every 12 s; for GEOS-1 three "
    "and, 40 hours later, five, with 611 returns drawn from shots 4 s apart.",
    f"GEOS-3 has {RUNS} runs, each with its own first error and noise. A run has diverged once a component of the "
    f"position is off by more than {DIVERGED_SIGMAS:g} of its own σ. Overconfidence is the error in units of the whole "
    "covariance, and is 1 for an honest filter.",
    f"The first covariance of GEOS-3 is that of its first error, or in a wide start has {WIDE:g} times the σ.",
    "The iteration has settled when its reference moves by under 1 cm, within 10 rounds. Failing that the damping is "
    "made 1.001, and then the range's σ ten times as large.",
    "The noise between passes has correlations of −0.9 from the radial position to the along-track velocity, and from "
    "the along-track position to the radial velocity.",
    'The paper\'s "generally less than" is compared with our 90th percentile.',
    "Today's tracker makes one run. Its first pass starts as the paper's does, and the others from its memory and "
    "three element sets dated before the first pass, made as `rangegate simulate` makes them.",
]
REMARKS = [
    "In the paper the filter diverged after the fourth return without damping, and the iteration mattered little. "
    "Here the first pass only leaves it overconfident without damping, and what makes it diverge is a later pass, "
    "begun 10 km or more off, without the iteration. The likely reason is the first covariance, which the paper omits: "
    'in the "wide start" rows, with the same errors, the undamped filter does diverge in the first pass of some runs, '
    "and the damped one in none.",
    "Our errors at the start of a pass are several times smaller than the paper's. The simulation shares the "
    "station's position, GM and the low harmonics with the filter exactly, which real ranges of 1978 did not. The "
    "error after the 40-hour gap also changes fivefold with the seed.",
    "Our velocity error in pass 2 is larger than the paper's, though of the order of the filter's σ. How much of the "
    "noise between passes a pass removes depends on its shape, and on correlations that the paper does not give.",
    "Today's errors are flattered: its force model differs from the simulated truth only beyond degree 90 and in the "
    "size of drag and radiation pressure, and the element sets are fitted to the true orbit on both sides of their "
    "epochs.",
]


def variants(tuning: Tuning) -> dict[str, Tuning]:
    return {
        "as published": tuning,
        "no damping": tuning._replace(damping=1.0),
        "no iteration": tuning._replace(iterations=1),
        "neither": tuning._replace(damping=1.0, iterations=1),
        "no process noise": tuning._replace(unmodelled_m_s2=0.0),
    }


def _stability(name: str, runs: list[list[PassLog]]) -> list[Figure]:
    last_m = np.nan_to_num([passes[-1].position_m[-1] for passes in runs], nan=np.inf)
    published = {"as published": 0.0, "no damping": 100.0}.get(name)
    return [
        Figure(f"GEOS-3, {name}: runs that diverge", "%", published, _diverged_pct(runs)),
        Figure(
            f"GEOS-3, {name}: overconfidence after pass 1, rms", "", None, _rms([p[0].overconfidence for p in runs])
        ),
        Figure(f"GEOS-3, {name}: error after pass 4, median", "m", None, float(np.median(last_m))),
    ]


def _diverged_pct(runs: list[list[PassLog]]) -> float:
    return 100 * float(np.mean([any(one.diverged_after() is not None for one in passes) for passes in runs]))


def _rms(values: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def geos_3(rng: np.random.Generator, runs: int) -> tuple[list[Figure], list[Plot]]:
    campaign = simulate(GEOS_3, rng)
    draws = [(first_estimate(campaign, rng), campaign.draw_ranges_m(rng)) for _ in range(runs)]
    figures = []
    for name, tuning in variants(paper_tuning(campaign)).items():
        figures += _stability(name, [filter_passes(campaign, tuning, *draw)[0] for draw in draws])
    for name in ("as published", "no damping", "neither"):
        tuning = variants(paper_tuning(campaign))[name]
        wide = [(first._replace(covariance=WIDE**2 * first.covariance), ranges_m[:1]) for first, ranges_m in draws]
        diverged = _diverged_pct([filter_passes(campaign, tuning, *draw)[0] for draw in wide])
        figures.append(Figure(f"GEOS-3, {name}, wide start: runs that diverge in pass 1", "%", None, diverged))

    first, ranges_m = draws[0]
    tracked = track_passes(campaign, first, ranges_m, rng)
    figures.append(Figure("GEOS-3, today: error after pass 4", "m", None, tracked[-1].last_error_m))
    shifts_m = np.linspace(-5000.0, 5000.0, 501)
    gains = partial(plots.draw_gains, shifts_m, fourth_gains(campaign, first, ranges_m[0], shifts_m))
    return figures, [Plot("gain", "GEOS-3: the gain at the fourth return, against the reference state", gains)]


def _accuracy(passes: list[PassLog], tracked: list[Tracked]) -> list[Figure]:
    early_m = np.abs(np.concatenate([one.errors[1:, :3] for one in passes[:2]]))
    across_is_largest = np.mean(early_m**2, axis=0).argmax() == 2
    then_m, now_m = (np.abs(np.concatenate([one.residuals_m[3:] for one in run])) for run in (passes, tracked))
    rows = [
        ("1980: position components in passes 1 and 2", "m", 100.0, np.percentile(early_m, 90)),
        ("1980: the largest is across the track", "yes/no", 1.0, across_is_largest),
        ("1980: velocity components in pass 1, largest", "m/s", 0.3, np.abs(passes[0].errors[:, 3:]).max()),
        ("1980: velocity error at the start of pass 2", "m/s", 0.8, passes[1].velocity_m_s[0]),
        ("1980: velocity components in pass 2", "m/s", 0.03, np.percentile(np.abs(passes[1].errors[1:, 3:]), 90)),
        ("1980: velocity error after the 40-hour gap", "m/s", 12.0, passes[3].velocity_m_s[0]),
        ("1980: error at the start of pass 2", "m", 1000.0, passes[1].position_m[0]),
        ("today: error at the start of pass 2", "m", None, tracked[1].first_error_m),
        ("1980: error after the 40-hour gap", "m", 14_000.0, passes[3].position_m[0]),
        ("today: error after the 40-hour gap", "m", None, tracked[3].first_error_m),
        (
            "1980: error at the start of passes 5 to 8, median",
            "m",
            None,
            np.median([p.position_m[0] for p in passes[4:]]),
        ),
        (
            "today: error at the start of passes 5 to 8, median",
            "m",
            None,
            np.median([p.first_error_m for p in tracked[4:]]),
        ),
        ("1980: error at the end of a pass, median", "m", None, np.median([one.position_m[-1] for one in passes])),
        ("today: error at the end of a pass, median", "m", None, np.median([one.last_error_m for one in tracked])),
        ("1980: range residual after 3 returns, median", "m", None, np.median(then_m)),
        ("today: range residual after 3 returns, median", "m", None, np.median(now_m)),
        ("1980: stable in all eight passes", "yes/no", 1.0, all(one.diverged_after() is None for one in passes)),
    ]
    return [Figure(f"GEOS-1, {name}", unit, published, float(ours)) for name, unit, published, ours in rows]


def geos_1(rng: np.random.Generator) -> tuple[list[Figure], list[Plot]]:
    campaign = simulate(GEOS_1, rng)
    tuning, first, ranges_m = paper_tuning(campaign), first_estimate(campaign, None), campaign.draw_ranges_m(rng)
    passes, ends = filter_passes(campaign, tuning, first, ranges_m)
    tracked = track_passes(campaign, first, ranges_m, rng)
    gaps = between_passes(campaign, tuning, ends)
    return _accuracy(passes, tracked), [
        Plot("ground-track", "GEOS-1: the points under the returns", partial(plots.draw_ground_track, campaign)),
        Plot("residuals", "GEOS-1: residuals of the eight passes", partial(plots.draw_residuals, passes, tracked)),
        Plot("first-passes", "GEOS-1: the 1980 filter in passes 1 and 2", partial(plots.draw_components, passes[:2])),
        Plot("long-term", "GEOS-1: in and between passes", partial(plots.draw_long_term, passes, gaps, tracked)),
    ]


def run(seed: int, runs: int = RUNS) -> Study:
    first_rng, second_rng = np.random.default_rng(seed).spawn(2)
    (stability, gain), (accuracy, errors) = geos_3(first_rng, runs), geos_1(second_rng)
    paper = "Wakker, Ambrosius and van Hulzen, Kalman filter orbit improvement from Kootwijk laser ranges (1980)"
    return Study(paper, stability + accuracy, CHOSEN, REMARKS, gain + errors)
