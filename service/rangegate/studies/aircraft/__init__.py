"""Mann's two filters for tracking a satellite from an aircraft."""

from functools import partial

import numpy as np

from rangegate.studies.aircraft.experiment import METHODS, FilterErrors, compare, pointing_rad, position_m
from rangegate.studies.aircraft.plots import draw_errors, draw_rates
from rangegate.studies.aircraft.profile import RANGE, RATE_Y, RATE_Z, FlightProfile, fly
from rangegate.studies.result import Figure, Plot, Study

RUNS = 300
"""Trades time against the scatter of an rms, which is 1 / √(2 · runs): 4%."""
MARKEDLY = 2.0
"""The factor at which one error counts as worse than another. A judgement, well clear of the Monte Carlo's scatter."""

CHOSEN = [
    "Measurements come every second, and each white noise that drives a state is drawn anew every second.",
    "The aircraft flies at 10 km. The satellite starts where the paper's first elevation, azimuth and rate about z "
    "put it, so those three are inputs and not results.",
    "The truth has EGM2008 to degree 6, the Sun and Moon of 1 January 2000, and Harris–Priester drag at 0.015 m²/kg: "
    "the paper's ballistic coefficient of 1.5 has no unit. The covariance analysis gives it a σ of 10%.",
    "First errors (1σ): 1 km and 1 m/s in the orbit, 10 µrad/s and 10 µrad in the line of sight, 100 m and 1 m/s in "
    "range.",
    "The filters have the paper's noises before tuning, since it prints no tuned ones. Filter II has Filter I's.",
    f"The Monte Carlo has {RUNS} runs of the extended filters on one true orbit, with the tracker on target.",
    f"One error counts as worse than another at {MARKEDLY:g} times its size.",
]
REMARKS = [
    "The paper's errors are in figures that did not survive scanning, so its findings are compared as yes or no. It "
    "ran no Monte Carlo: the last two findings are what it expected of one.",
    "Its last rates cannot be right: 59 mrad/s at 200 km or more needs a speed above 11 km/s. A tenth of each is of "
    "the order of ours. The last azimuth differs too; the paper leaves the aircraft's height and the inclination open.",
    "Untuned, both filters believe themselves better than they are, since they take the instruments' biases and "
    "scintillation for white noise. The paper tuned them until they did not.",
    "The paper puts the late divergence down to the nonlinear rates. Here Filter I's comes from an analysis with no "
    "control, in which the tracker drifts off the target. With the tracker steered it goes, and the analysis agrees "
    "with the Monte Carlo of the filter that has J2.",
    "A covariance analysis cannot see a force that is left out, and J2 is about 6,000 times the 2e-9 km/s² that the "
    "paper allows for it. Filter II still drifts in the steered analysis, as the truth's orbit errs there "
    "independently of its line of sight.",
]


def _profile_figures(profile: FlightProfile) -> list[Figure]:
    x, y, z = profile.axes[-1, 0]
    return [
        Figure("first rate about y", "mrad/s", -0.958, 1e3 * profile.states[0, RATE_Y]),
        Figure("last elevation", "deg", 74.7, np.degrees(np.arcsin(z))),
        Figure("last azimuth", "deg", 222.1, np.degrees(np.arctan2(y, x)) % 360),
        Figure("last rate about y", "mrad/s", -18.91, 1e3 * profile.states[-1, RATE_Y]),
        Figure("last rate about z", "mrad/s", 55.9, 1e3 * profile.states[-1, RATE_Z]),
    ]


def _error_figures(name: str, errors: FilterErrors) -> list[Figure]:
    last = dict(zip(METHODS, (rms[-1] for rms in errors), strict=True))
    return [
        *(
            Figure(f"{name}, last pointing error: {how}", "µrad", None, 1e6 * float(pointing_rad(last[how])))
            for how in last
        ),
        *(Figure(f"{name}, last range error: {how}", "m", None, last[how][RANGE]) for how in last),
    ]


def _findings(first: FilterErrors, second: FilterErrors) -> list[Figure]:
    analysed = [pointing_rad(errors.analysed) for errors in (first, second)]
    half = len(first.analysed) // 2
    findings = {
        "by analysis, both filters hold for 100 s and diverge by 200 s": all(
            error[half] < MARKEDLY * error[half // 2] < error[-1] for error in analysed
        ),
        "by analysis, Filter II ends with the larger pointing error": analysed[1][-1] > analysed[0][-1],
        "in use, Filter I's orbit is worse without J2": (
            position_m(first.sampled[-1]) > MARKEDLY * position_m(first.sampled_with_j2[-1])
        ),
        "in use and with J2, Filter II points about as well as Filter I": (
            pointing_rad(second.sampled_with_j2[-1]) < MARKEDLY * pointing_rad(first.sampled_with_j2[-1])
        ),
    }
    return [Figure(name, "yes/no", 1.0, float(holds)) for name, holds in findings.items()]


def run(seed: int, runs: int = RUNS) -> Study:
    profile = fly()
    results = compare(profile, runs, np.random.default_rng(seed))
    first, second = results.values()
    return Study(
        "Mann, High accuracy aircraft to satellite tracking (1976)",
        [
            *_profile_figures(profile),
            *(figure for name, errors in results.items() for figure in _error_figures(name, errors)),
            *_findings(first, second),
        ],
        CHOSEN,
        REMARKS,
        [
            Plot("rates", "The line of sight's rates", partial(draw_rates, profile)),
            Plot(
                "filter-1-orbit", "Filter I: rms errors of the orbit", partial(draw_errors, profile, first, orbit=True)
            ),
            Plot("filter-1", "Filter I: rms errors of the line of sight", partial(draw_errors, profile, first)),
            Plot("filter-2", "Filter II: rms errors of the line of sight", partial(draw_errors, profile, second)),
        ],
    )
