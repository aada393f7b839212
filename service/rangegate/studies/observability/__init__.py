"""Shorten's question: which measurements of one pass determine an orbit?"""

from collections.abc import Iterator
from functools import partial

from rangegate.studies.observability.known_orbit import DRAWS, ELEMENT_ERRORS, OrbitImprovement, correct
from rangegate.studies.observability.orbits import GEOSTATIONARY, ORBITS
from rangegate.studies.observability.plots import draw_corrections, draw_measurements, draw_summary, draw_sweeps
from rangegate.studies.observability.underweighted import INFLATION, UNDERWEIGHTING
from rangegate.studies.observability.unknown_orbit import (
    ANGLES,
    AS_PUBLISHED,
    AZIMUTH,
    CONVERGING,
    FOUND_SHARE,
    GROUPS,
    METHODS,
    PROCESS_NOISE_M2_S3,
    RANGING,
    SWEPT_FURTHER,
    UNDERWEIGHTED,
    WITH_AZIMUTH,
    CaseFinding,
    ObservabilityCase,
    SweepTrials,
    judge,
    sweep_trials,
)
from rangegate.studies.result import Figure, Plot, Study
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M

CHOSEN = [
    "The pass is each orbit's longest on 1 July 1979, the printed day of perigee. Orbit 1's printed date falls in "
    "1709, so it takes the others'.",
    "Measurements come every 90 s. Orbit 2 has one every 20 s, which gives about the 22 of the thesis's tables of "
    "residuals, and the geostationary orbit one an hour for a day.",
    "Two stations measure only while both see the satellite. For the geostationary orbit the second is 20° west, "
    "since 20° east it would not see it.",
    "The filter has no process noise: the thesis has it in the equations, and gives no value.",
    f"An orbit counts as found if it stays within {FOUND_SHARE:.0%} of the semi-major axis of the true one throughout "
    "the pass. The thesis judges by eye. Four sweeps count by the best try, and twelve by the try with the least "
    "residuals after four. Today's fit has no prior, and takes the first case of each group.",
    f"The underweighted sweeps add {UNDERWEIGHTING:g} × HPHᵀ to the measurement noise, and start each later sweep from "
    f"{INFLATION:g} times the last one's covariance. Both values were tuned on these cases. They have the thesis's "
    "tries and first covariance, and count by the try with the least residuals.",
    "A known orbit shares the true one's last time of perigee before the pass. Its errors are means over the pass, and "
    f"medians of {DRAWS} draws of the noise.",
]
REMARKS = [
    "The thesis's errors are in figures that did not survive scanning, so we count the cases that its text names. The "
    "linear analysis is that of rangegate assess, about the true orbit.",
    "Its conclusion holds: range and rate from one station leave one direction a thousand kilometres loose or more, "
    "and an azimuth or a second station fixes the orbit.",
    "Its four sweeps converge less often here. After each restart from the wide covariance, the filter takes a long "
    "step on a poor linearisation and then trusts it. The thesis may have had process noise, which counters that: "
    f"{PROCESS_NOISE_M2_S3:g} m²/s³, the better of two values tried, brings the tries with an azimuth nearer. Its "
    "standard may also be looser, since the residuals that it lists for a converged try reach 100σ.",
    "Underweighting keeps the covariance from collapsing while the estimate is far off. With it, four sweeps find "
    "nearly all the orbits that the thesis finds.",
    "Stations that are too close for the thesis mostly fix the orbit by linear analysis, and a day of azimuths nearly "
    "fixes the geostationary one. The thesis's test also depends on how far the filter reaches from its four tries.",
    "From the thesis's covariance a known orbit seldom improves: the noise moves it along the loose direction by more "
    "than it was wrong. From a covariance of the error's own size it mostly does. The error from a wrong axis depends "
    "on the time since perigee, which the thesis leaves open.",
]
_SWEEP_PLOTS = {
    "range-and-rate": ("Range and rate from one station", [ObservabilityCase(number) for number in ORBITS]),
    "azimuth": ("Range, rate and azimuth from one station", [ObservabilityCase(number, AZIMUTH) for number in ORBITS]),
    "two-stations": (
        "Range and rate from two stations",
        [
            *(ObservabilityCase(2, north_deg=deg) for deg in (0.5, 1.0, 5.0)),
            *(ObservabilityCase(2, east_deg=deg) for deg in (0.1, 0.5, 3.0)),
        ],
    ),
    "geostationary": (
        "The geostationary orbit",
        [
            *(ObservabilityCase(GEOSTATIONARY, kinds) for kinds in (RANGING, AZIMUTH, ANGLES)),
            ObservabilityCase(GEOSTATIONARY, east_deg=-20.0),
        ],
    ),
}


def _unknown_orbit_figures(verdicts: dict[ObservabilityCase, CaseFinding]) -> Iterator[Figure]:
    for name, converges, cases in GROUPS:
        fixed = sum(verdicts[case].linear.fixes_orbit for case in cases)
        yield Figure(f"{name}: fixed, by linear analysis", f"of {len(cases)}", converges * len(cases), fixed)
        for method in METHODS:
            ran = [case for case in cases if method in verdicts[case].errors_m]
            found = sum(verdicts[case].errors_m[method] < case.found_within_m for case in ran)
            yield Figure(f"{name}: found by {method}", f"of {len(ran)}", converges * len(ran), found)
    for method in (AS_PUBLISHED, SWEPT_FURTHER, UNDERWEIGHTED):
        found, count = (
            sum(verdicts[case].errors_m[method] < case.found_within_m for case in CONVERGING),
            len(CONVERGING),
        )
        yield Figure(f"all that converge in the thesis: found by {method}", f"of {count}", count, found)


def _process_noise_figure(outcomes: list[SweepTrials]) -> Figure:
    found = sum(one.best_try_m() < one.case.found_within_m for one in outcomes)
    return Figure(f"with azimuth and process noise: found by {AS_PUBLISHED}", f"of {len(outcomes)}", None, found)


def _known_orbit_figures(corrections: list[OrbitImprovement]) -> Iterator[Figure]:
    for improves, words in ((True, "improves"), (False, "does not")):
        some = [one for one in corrections if one.mistake.improves == improves]
        name, unit, published = f"known orbits that the thesis {words}", f"of {len(some)}", improves * len(some)
        yield Figure(f"{name}: improved", unit, published, sum(int(one.after[0] < one.before[0]) for one in some))
        narrowly = sum(int(one.after_narrow[0] < one.before[0]) for one in some)
        yield Figure(f"{name}: improved, from a narrow covariance", unit, None, narrowly)
    mistake, before, after, _ = corrections[0]
    for when, errors, radii, radii_a_day in (("before", before, 0.4, 24.0), ("after", after, 0.2, 8.0)):
        yield Figure(f"{mistake.name}: position error {when}", "radii", radii, errors[0] / EARTH_RADIUS_M)
        yield Figure(
            f"{mistake.name}: velocity error {when}", "radii/day", radii_a_day, errors[1] * DAY_S / EARTH_RADIUS_M
        )


def run(seed: int) -> Study:
    outcomes = {case: sweep_trials(case, seed) for group in GROUPS for case in group.cases}
    verdicts = {case: judge(outcome) for case, outcome in outcomes.items()}
    loosened = [sweep_trials(case, seed, PROCESS_NOISE_M2_S3) for case in WITH_AZIMUTH]
    corrections = [correct(mistake, seed) for mistake in ELEMENT_ERRORS]
    return Study(
        "Shorten, Kalman filter based orbit observability study (1979)",
        [*_unknown_orbit_figures(verdicts), _process_noise_figure(loosened), *_known_orbit_figures(corrections)],
        CHOSEN,
        REMARKS,
        [
            Plot(
                "measurements",
                "A pass of orbit 1",
                partial(draw_measurements, outcomes[ObservabilityCase(1, ANGLES)].seen),
            ),
            *(
                Plot(
                    name, f"{title}: four sweeps from each try", partial(draw_sweeps, [outcomes[one] for one in cases])
                )
                for name, (title, cases) in _SWEEP_PLOTS.items()
            ),
            Plot("process-noise", "Range, rate and azimuth, with process noise", partial(draw_sweeps, loosened)),
            Plot("summary", "The orbit from one pass, with no prior", partial(draw_summary, verdicts)),
            Plot("known-orbit", "Range and rate on a nearly known orbit", partial(draw_corrections, corrections)),
        ],
    )
