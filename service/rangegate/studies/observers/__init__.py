"""Amaral, Kuga and Souza's filters for a satellite that is ranged from three others."""

from functools import partial

import numpy as np

from rangegate.studies.observers import plots
from rangegate.studies.observers.experiment import (
    CONSTELLATION,
    FOURTH_OBSERVER,
    IN_SPACE,
    LINEARISED,
    REVOLUTION_S,
    STANDARD,
    VARIED,
    MonteCarloRuns,
    rms,
    rms_by_time,
    run_case,
    spacing_errors_m,
)
from rangegate.studies.observers.scene import KICK_EVERY_S, SPAN_S
from rangegate.studies.result import Figure, Plot, Study

RUNS = 10
"""Trades time against the scatter of the figures. A judgement."""
DIVERGED = 2.0
"""The overconfidence above which a filter counts as diverged. A judgement: less would count a sound filter's chance
errors, and more would notice a slow divergence later."""
CONVERGED_S = 20 * STANDARD.interval_s
LAST_REVOLUTION_S = SPAN_S - REVOLUTION_S
PUBLISHED_RATIOS = (40.0, 0.5, 0.5, 1.0, 1.0)
"""For each of `VARIED`."""

CHOSEN = [
    "The observers are 120° apart on a circle of 26,560 km, the first over the satellite at the start. Their ranges "
    "are two-way, with light time, and GM is EGM2008's.",
    "The paper's continuous dynamic noise of 1e-3 m/s² is read as a spectral density of 1e-6 m²/s³. The truth gets it "
    f"as a kick every {KICK_EVERY_S:g} s.",
    f"Each case has {RUNS} runs of {SPAN_S / 3600:g} hours, about three revolutions. Errors and σ are the rms of one "
    'component, and "settled" is after the first revolution.',
    f"A run has diverged if the position's rms error in the last revolution is over {DIVERGED:g} of the filter's σ. A "
    f"filter holds until the rms over its runs first passes {DIVERGED:g} σ.",
    "In three dimensions z has the noise and the first σ of x and y, and no first error.",
    "The paper only proposes the last two experiments. Our fourth observer is on a polar orbit, and our constellation "
    "is three satellites 120° apart on the standard orbit, with a filter each.",
]
REMARKS = [
    "Our velocity settles lower than the paper's 3 cm/s. Its values are round ones that describe plots, and it does "
    "not say where its observers are or whether a deviation is of one component.",
    "The linearised filter's error grows by degrees, with the square of the drift from the nominal orbit, so how long "
    "it holds depends on what is called divergence.",
    "The linearised filter's σ hides its failure, as the paper says, but its innovations do not. The paper does not "
    "test them.",
    "In three dimensions the plane is an unstable balance. Rounding lifts the estimate off it, and the filter then "
    "takes range noise for knowledge of z. The paper's filter always diverged. Ours strays by kilometres, but in some "
    "runs its σ is as large, and those do not count. Since rounding starts it, these rows may differ between machines.",
]


def _standard(runs: MonteCarloRuns) -> list[Figure]:
    converged, settled = runs.during(CONVERGED_S, CONVERGED_S), runs.during(REVOLUTION_S)
    return [
        Figure("position σ after 20 sets of ranges", "m", 5.0, rms(converged.position_sigma_m)),
        Figure("velocity σ after 20 sets is under 10 cm/s", "yes/no", 1.0, rms(converged.velocity_sigma_m_s) < 0.1),
        Figure("settled position σ", "m", 5.0, rms(settled.position_sigma_m)),
        Figure("settled position error", "m", None, rms(settled.position_error_m)),
        Figure("settled velocity σ", "cm/s", 3.0, 100 * rms(settled.velocity_sigma_m_s)),
        Figure("settled velocity error", "cm/s", None, 100 * rms(settled.velocity_error_m_s)),
    ]


def _varied(standard: MonteCarloRuns, varied: dict[str, MonteCarloRuns]) -> list[Figure]:
    usual_m, *sigmas_m = (rms(runs.during(REVOLUTION_S).position_sigma_m) for runs in (standard, *varied.values()))
    ratios = [
        Figure(f"{name}: σ over the standard one", "", published, sigma_m / usual_m)
        for name, published, sigma_m in zip(varied, PUBLISHED_RATIOS, sigmas_m, strict=True)
    ]
    usual, worse = (rms(runs.during(0.0, REVOLUTION_S).overconfidence) for runs in (standard, varied["worse start"]))
    return [*ratios, Figure("worse start: a rougher transient", "yes/no", 1.0, worse > DIVERGED * usual)]


def _last_revolution(name: str, runs: MonteCarloRuns, published_pct: float | None) -> list[Figure]:
    last = runs.during(LAST_REVOLUTION_S)
    return [
        Figure(f"{name}: runs that diverge", "%", published_pct, 100 * float(np.mean(last.overconfidence > DIVERGED))),
        Figure(f"{name}: error in the last revolution", "m", None, rms(last.position_error_m)),
        Figure(f"{name}: σ in the last revolution", "m", None, rms(last.position_sigma_m)),
        Figure(f"{name}: innovations over their σ", "", None, rms(last.innovations)),
    ]


def _holds_for(runs: MonteCarloRuns) -> float:
    """Revolutions until it diverges, once it has converged. Infinite if it never does."""
    later = runs.during(CONVERGED_S)
    beyond = rms_by_time(later.position_error_m / later.position_sigma_m) > DIVERGED
    return float(np.min(later.t_s[beyond], initial=np.inf)) / REVOLUTION_S


def _constellation(satellites: list[MonteCarloRuns]) -> list[Figure]:
    settled = [runs.during(REVOLUTION_S) for runs in satellites]
    return [
        Figure("constellation: worst satellite's error", "m", None, max(rms(one.position_error_m) for one in settled)),
        Figure("constellation: error of the spacing", "m", None, rms(spacing_errors_m(settled))),
    ]


def run(seed: int, runs: int = RUNS) -> Study:
    shared, *own = np.random.SeedSequence(seed).spawn(1 + len(CONSTELLATION))
    standard, linearised, in_space, with_fourth = (
        run_case(case, runs, shared) for case in (STANDARD, LINEARISED, IN_SPACE, FOURTH_OBSERVER)
    )
    varied = {name: run_case(case, runs, shared) for name, case in VARIED.items()}
    satellites = [run_case(case, runs, its) for case, its in zip(CONSTELLATION, own, strict=True)]
    cases, filters = {"standard": standard} | varied, {"extended": standard, "linearised": linearised}
    spaces = {"3-D, three observers": in_space, "3-D, a fourth off the plane": with_fourth}
    return Study(
        "Amaral, Kuga and Souza, Real time multisatellite orbit determination for constellation maintenance",
        [
            *_standard(standard),
            *_varied(standard, varied),
            *_last_revolution("extended", standard, 0.0),
            *_last_revolution("linearised", linearised, 100.0),
            Figure("linearised: holds for", "revolutions", 1.0, _holds_for(linearised)),
            *_last_revolution("3-D, three observers", in_space, 100.0),
            *_last_revolution("3-D, a fourth off the plane", with_fourth, None),
            *_constellation(satellites),
        ],
        CHOSEN,
        REMARKS,
        [
            Plot("position", "The extended filter's position", partial(plots.draw_positions, cases)),
            Plot("velocity", "The extended filter's velocity", partial(plots.draw_velocities, cases)),
            Plot("linearised", "The linearised filter fails unnoticed", partial(plots.draw_filters, filters)),
            Plot("three-dimensions", "In and across the observers' plane", partial(plots.draw_in_space, spaces)),
            Plot("constellation", "Three satellites, 120° apart", partial(plots.draw_constellation, satellites)),
        ],
    )
