"""A pass on one page: residuals, gate, time bias and sky track.

It uses no pyplot and changes no global setting. matplotlib shares its fonts between figures, so one is drawn at a time.
"""

import io
import threading
from typing import TYPE_CHECKING, Literal

import numpy as np

from rangegate.pointing.horizon import horizon_deg
from rangegate.replay.trace import Sample, Trace
from rangegate.track.outputs import Returns
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats
from rangegate_kernel.filtering.verdicts import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_DOTS = 30_000
_ACCEPTED, _OTHER, _GATE = "#0b5cad", "#9a9a9a", "#e08a00"
_DRAWING = threading.Lock()


def draw_report(
    tracker: Tracker, trace: Trace, *, observer: int = 0, format: Literal["png", "svg", "pdf"] = "png"
) -> bytes:
    """The report of a closed track, as the bytes of an image file."""
    from matplotlib.figure import Figure

    returns = tracker.returns(observer)
    history = np.array(trace.samples.get(observer, [])).reshape(-1, len(Sample._fields))
    t_s, tof_s, half_width_ns, bias_ms, bias_sigma_ms = (np.array(column) for column in history.T)
    with _DRAWING:
        figure = Figure(figsize=(13, 8), dpi=110, layout="constrained")
        axes = figure.subplot_mosaic(
            [["prior", "prior", "sky"], ["final", "gate", "bias"]], per_subplot_kw={"sky": {"projection": "polar"}}
        )
        _title(figure, tracker, observer)
        _returns_against_prior(axes["prior"], tracker, observer, returns)
        _gate_against_prior(axes["prior"], t_s, 1e9 * (tof_s - tracker.prior_tof_s(t_s, observer)), half_width_ns)
        _final_residuals(axes["final"], tracker, observer, returns)
        _gate_width(axes["gate"], t_s, half_width_ns)
        _time_bias(axes["bias"], t_s, bias_ms, bias_sigma_ms)
        _sky_track(axes["sky"], tracker, observer, returns)
        for name in ("prior", "final", "gate", "bias"):
            axes[name].set_xlabel("seconds since the start")
            axes[name].grid(alpha=0.25)
        image = io.BytesIO()
        figure.savefig(image, format=format)
    return image.getvalue()


def _title(figure: "Figure", tracker: Tracker, observer: int) -> None:
    setup, counts, rms_ps = tracker.setup, tracker.counts(observer), tracker.smoothed().rms_ps
    facts = f"{counts.accepted:,} of {counts.received:,} returns accepted"
    facts += "" if rms_ps is None else f", {rms_ps:.0f} ps rms"
    title = f"{setup.target.name} from {setup.observers[observer].station.name}, {setup.start.iso(0)}"
    lines = (title, f"{facts}; prior: {setup.prior.source}")
    # Names come from files, and a pair of dollar signs in one is no formula.
    figure.suptitle("\n".join("".join(filter(str.isprintable, line))[:160] for line in lines), parse_math=False)


def _some(returns: Returns, accepted: bool) -> tuple[Floats, Floats]:
    """The accepted returns or the others, thinned evenly to as many as a page can show."""
    chosen = np.flatnonzero((returns.verdicts == Verdict.ACCEPTED) == accepted)
    chosen = chosen[:: len(chosen) // MOST_DOTS + 1]
    return returns.t_s[chosen], returns.tof_s[chosen]


def _dots(axes: "Axes", x: Floats, y: Floats, colour: str, label: str | None = None) -> None:
    size = 4.0 if len(x) < 300 else 1.2
    axes.plot(x, y, ".", markersize=size, color=colour, label=label, rasterized=True)


def _returns_against_prior(axes: "Axes", tracker: Tracker, observer: int, returns: Returns) -> None:
    for accepted, colour, label in ((False, _OTHER, "not accepted"), (True, _ACCEPTED, "accepted")):
        t_s, tof_s = _some(returns, accepted)
        _dots(axes, t_s, 1e9 * (tof_s - tracker.prior_tof_s(t_s, observer)), colour, label)
    axes.set(title="Residuals against the prior", ylabel="ns")


def _gate_against_prior(axes: "Axes", t_s: Floats, centre_ns: Floats, half_width_ns: Floats) -> None:
    limits = axes.get_ylim()  # the first gate may be a thousand times the size of everything else
    axes.fill_between(
        t_s, centre_ns - half_width_ns, centre_ns + half_width_ns, color=_GATE, alpha=0.25, linewidth=0, label="gate"
    )
    axes.set_ylim(limits)
    for handle in axes.legend(loc="upper right").get_lines():
        handle.set_markersize(8)


def _final_residuals(axes: "Axes", tracker: Tracker, observer: int, returns: Returns) -> None:
    t_s, tof_s = _some(returns, accepted=True)
    _dots(axes, t_s, 1e12 * (tof_s - tracker.predict(t_s, observer).tof_s), _ACCEPTED)
    axes.set(title="Accepted returns against the final orbit", ylabel="ps")


def _gate_width(axes: "Axes", t_s: Floats, half_width_ns: Floats) -> None:
    axes.plot(t_s, half_width_ns, color=_GATE, marker="." if len(t_s) < 60 else "")
    axes.set(title="Gate half-width (99%)", ylabel="ns", yscale="log" if len(t_s) else "linear")


def _time_bias(axes: "Axes", t_s: Floats, bias_ms: Floats, sigma_ms: Floats) -> None:
    axes.plot(t_s, bias_ms, color=_ACCEPTED)
    if len(t_s):
        reach_ms = 1.2 * np.abs(bias_ms - bias_ms[-1]).max() + 3 * sigma_ms[-1] + 1e-3
        axes.set_ylim(bias_ms[-1] - reach_ms, bias_ms[-1] + reach_ms)
    axes.fill_between(t_s, bias_ms - sigma_ms, bias_ms + sigma_ms, color=_ACCEPTED, alpha=0.2, linewidth=0)
    axes.set(title="Estimated time bias (±1σ)", ylabel="ms late")


def _sky_track(axes: "Axes", tracker: Tracker, observer: int, returns: Returns) -> None:
    path = tracker.predict(np.linspace(0.0, min(tracker.present_s, tracker.setup.prior.end_s), 200), observer)
    seen = tracker.predict(_some(returns, accepted=True)[0][::10].copy(), observer)
    azimuth_deg = np.arange(361.0)
    mask_deg = horizon_deg(tracker.setup.observers[observer].station, azimuth_deg)
    axes.fill_between(np.radians(azimuth_deg), 0, mask_deg, color=_OTHER, alpha=0.3, linewidth=0)
    axes.plot(np.radians(path.azimuth_deg), path.elevation_deg, color=_OTHER)
    axes.plot(np.radians(seen.azimuth_deg), seen.elevation_deg, ".", markersize=4, color=_ACCEPTED)
    axes.annotate(" start", (np.radians(path.azimuth_deg[0]), path.elevation_deg[0]), fontsize=8)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(90, 0), title="Sky track")
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.set_yticks([60, 30], ["60°", "30°"])
