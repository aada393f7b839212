"""Kim and Kim's batch fits: what the gravity field, the partials and the angles do for an orbit."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rangegate.studies.batch import cases
from rangegate.studies.batch.cases import CASES, BatchCase, fit_case
from rangegate.studies.batch.plots import draw_cases, draw_errors, draw_residuals
from rangegate.studies.batch.tracking import INTERVAL_S, SETS, true_trajectory
from rangegate.studies.result import Figure, Plot, Study

SAME_SHARE = 0.001
"""Two errors that differ by less count as the same. It lies between the paper's 0.05% from numerical partials, which
it calls no gain, and its 0.7% from angles, which it calls one."""

CHOSEN = [
    "The paper does not say where its observations come from. Our truth has EGM2008 to degree 120, the Sun, Moon and "
    "tides, and the paper's own air and drag. It starts 100 m and 0.1 m/s (1σ on each axis) from the nominal state.",
    f"The {SETS} sets are the first, every {INTERVAL_S:g} s, with the satellite above a station's horizon: 17 hours.",
    "The range's variance of 0.01 is in m², like the paper's other lengths. Each case's noise is as large as it "
    "assumes.",
    "The models' coefficients are EGM2008's. The air's density goes by the height above the ellipsoid.",
    "An error is the position less the true one at each set. No measurement is edited out.",
    f"Two errors count as the same within {SAME_SHARE:.1%}, which parts the gains that the paper counts from the rest.",
]
REMARKS = [
    "The paper's fitted cases all stay 6.1 to 6.3 km off, whatever the model. That points to an error that none of "
    "them addresses, in data that it does not describe. Ours are limited by the gravity field alone, so they are "
    "some thirty times smaller, and the tesseral terms gain far more. Case I is one draw of the nominal "
    "state's error, which by luck can be as small as a fit's.",
    "Angles gain nothing here: they place the satellite to about 100 m, and are weighed against ranges of 0.1 m from "
    "three stations. With the range's variance read as km² they still do not. The paper's own gain is under 1%.",
    "Our analytic partials have only the gradient of the central term and J2, so with residuals of 100 m they stop "
    "about 1% short of the numerical ones. The paper found its numerical partials faster than symbolic algebra. Ours "
    "difference whole orbits, and take 13 integrations for the analytic ones' one.",
    "The paper says that drag matters, but has no case without it. Its density is used as printed, although at 900 km "
    "it is thousands of times the real one.",
    "Our SEP is the exact one. From the paper's standard deviations it is within 1% of the paper's approximation.",
]
_STEPS = {
    "the fit (I to II)": (cases.NOMINAL, cases.ZONAL_ONLY),
    "tesseral terms (II to III)": (cases.ZONAL_ONLY, cases.ANALYTIC),
    "numerical partials (III to IV)": (cases.ANALYTIC, cases.NUMERICAL),
    "angles of 0.005° (IV to V)": (cases.NUMERICAL, cases.COARSE_ANGLES),
    "angles of 0.002° (IV to VI)": (cases.NUMERICAL, cases.FINE_ANGLES),
}


def _figures(error_m: dict[BatchCase, float]) -> Iterator[Figure]:
    for case in CASES:
        yield Figure(f"SEP, case {case.name}", "m", case.published_m, error_m[case])
    for name, (old, new) in _STEPS.items():
        published = 100.0 * (1.0 - new.published_m / old.published_m) if old.published_m and new.published_m else None
        yield Figure(f"gain from {name}", "%", published, 100.0 * (1.0 - error_m[new] / error_m[old]))

    def better(new: BatchCase, old: BatchCase) -> bool:
        return error_m[new] < (1.0 - SAME_SHARE) * error_m[old]

    findings = {
        "the fit improves on the nominal state": better(cases.ZONAL_ONLY, cases.NOMINAL),
        "tesseral terms improve on zonal ones": better(cases.ANALYTIC, cases.ZONAL_ONLY),
        "drag matters": better(cases.NUMERICAL, cases.NO_DRAG),
        "numerical partials are no worse than analytic ones": not better(cases.ANALYTIC, cases.NUMERICAL),
        "angles improve on ranges alone": better(cases.FINE_ANGLES, cases.NUMERICAL),
    }
    yield from (Figure(name, "yes/no", 1.0, float(holds)) for name, holds in findings.items())


def run(seed: int) -> Study:
    start, noise = np.random.SeedSequence(seed).spawn(2)
    truth = true_trajectory(np.random.default_rng(start))
    outcomes = {case: fit_case(case, truth, noise) for case in CASES}
    return Study(
        "Kim and Kim, Satellite's orbit tracking with batch estimation",
        list(_figures({case: outcome.error_probable_m for case, outcome in outcomes.items()})),
        CHOSEN,
        REMARKS,
        [
            Plot("cases", "How far each case leaves the orbit from the truth", partial(draw_cases, outcomes)),
            Plot("errors", "The orbit's errors before and after the fit", partial(draw_errors, outcomes)),
            Plot("residuals", "Case VI: observed less computed", partial(draw_residuals, outcomes[cases.FINE_ANGLES])),
        ],
    )
