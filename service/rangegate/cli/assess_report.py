"""An assessment as plain data, which is also its JSON form, and on the terminal."""

from collections.abc import Iterator

import numpy as np
from rich.console import Console

from rangegate.cli.fit_report import Summary, observability_summary, short, table_of
from rangegate.cli.terminal import plain
from rangegate.estimation.assessment import Plan, analyse_plan, observability_of
from rangegate.estimation.covariance_analysis import sigmas
from rangegate.estimation.error_probable import spherical_error_probable_m
from rangegate.estimation.monte_carlo import agrees
from rangegate.formats.fields import counted
from rangegate.formats.identifiers import label
from rangegate_kernel.arrays import Floats

_HONEST_RATIO = 1.5
"""The actual σ over the believed one, above which a filter is called optimistic. A judgement of wording only."""


def summary(plan: Plan) -> Summary:
    rows = plan.measurements
    believed, actual = analyse_plan(plan)
    checkpoints = [
        {
            "time": rows.start.plus(t_s).iso(0),
            "stations": sorted({rows.sensors[number].observer for number in rows.sensor[rows.t_s == t_s]}),
            "believed_rac_m": sigmas(believed[k]).tolist(),
            "actual_rac_m": sigmas(actual[k]).tolist(),
            "spherical_error_probable_m": spherical_error_probable_m(actual[k]),
        }
        for k, t_s in enumerate(plan.rows.t_s[plan.checkpoints])
    ]
    return {
        "target": label(plan.truth.target),
        "start": rows.start.iso(0),
        "passes": len(np.unique(rows.pass_number)),
        "measurements": len(rows),
        "observability": observability_summary(observability_of(plan)),
        "checkpoints": checkpoints,
        "optimism": float(np.max(sigmas(actual) / sigmas(believed))),
    }


def add_monte_carlo(result: Summary, errors: Floats) -> None:
    whole = errors[np.isfinite(errors).all(axis=(1, 2))]
    predicted = np.array([point["actual_rac_m"] for point in result["checkpoints"]])
    lost = len(errors) - len(whole)
    result["monte_carlo"] = {"runs": len(errors), "lost": lost, "agrees": not lost and agrees(whole, predicted)}
    for k, point in enumerate(result["checkpoints"]):
        point["monte_carlo_rac_m"] = np.sqrt(np.mean(whole[:, k] ** 2, axis=0)).tolist() if len(whole) else None
    if len(whole) and not result["monte_carlo"]["agrees"]:
        believed = np.array([point["believed_rac_m"] for point in result["checkpoints"]])
        result["optimism"] = float(np.max(np.sqrt(np.mean(whole**2, axis=0)) / believed))


def show(result: Summary, console: Console) -> None:
    seen, check = result["observability"], result.get("monte_carlo")
    amounts = counted(result["passes"], "pass", "passes"), counted(result["measurements"], "measurement")
    console.print(plain(f"{result['target']} from {result['start']}: {', '.join(amounts)}"))
    verdict = "fix the orbit" if seen["fixes_orbit"] else "cannot fix the orbit"
    console.print(f"\nObservability: rank {seen['rank']} of 6. The measurements alone {verdict}.", style="bold")
    directions = table_of(["Direction at the last measurement, weakest first"], ["σ, m"])
    for one in seen["directions"]:
        directions.add_row(one["mostly"], "unseen" if one["sigma_m"] is None else short(one["sigma_m"]))
    console.print(directions, soft_wrap=False)

    console.print("\nThe filter's position error, rms in metres: radial, along, across", style="bold")
    columns = {"Believed": "believed_rac_m", "Actual": "actual_rac_m"}
    columns |= {"Monte Carlo": "monte_carlo_rac_m"} if check else {}
    errors = table_of(["Time", "After"], list(columns))
    for point in result["checkpoints"]:
        cells = (" ".join(f"{short(value, 2):>5}" for value in point[key] or [None]) for key in columns.values())
        errors.add_row(point["time"][5:16].replace("T", " "), plain(" ".join(point["stations"])) or "end", *cells)
    console.print(errors, soft_wrap=False)

    console.print("", *_verdicts(result), sep="\n")


def _verdicts(result: Summary) -> Iterator[str]:
    if check := result.get("monte_carlo"):
        lost = f", {check['lost']} of which lost the orbit" if check["lost"] else ""
        subject = f"The Monte Carlo check ({counted(check['runs'], 'run')}{lost})"
        if check["agrees"]:
            yield f"{subject} agrees with the analysis."
        else:
            yield f"{subject} disagrees with the analysis, which holds only for small errors: go by the runs."
    if result["optimism"] > _HONEST_RATIO:
        yield f"The filter errs by up to {short(result['optimism'], 2)} times what it believes."
    elif not (check and check["lost"]):
        yield "The filter's covariance covers its error."
