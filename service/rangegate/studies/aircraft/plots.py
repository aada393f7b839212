"""The thesis's figures 11 to 36."""

from typing import TYPE_CHECKING

from rangegate.studies.aircraft.experiment import METHODS, FilterErrors
from rangegate.studies.aircraft.profile import FlightProfile

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

ORBIT_STATES = (*((f"{axis} (m)", 1.0) for axis in "xyz"), *((f"v{axis} (m/s)", 1.0) for axis in "xyz"))
SIGHT_STATES = (
    ("rate about y (µrad/s)", 1e6),
    ("rate about z (µrad/s)", 1e6),
    ("δη (µrad)", 1e6),
    ("δε (µrad)", 1e6),
    ("range (m)", 1.0),
    ("range rate (m/s)", 1.0),
)
_LINES = (":", "--", "--", "-", "-")


def draw_rates(profile: FlightProfile, canvas: "Canvas") -> None:
    for panel, axis, rate_rad_s in zip(canvas.subplots(1, 2), "yz", profile.turn_rad_s.T[1:], strict=True):
        panel.plot(profile.t_s, 1e3 * rate_rad_s)
        panel.set(xlabel="time (s)", ylabel=f"rate about {axis} (mrad/s)")


def draw_errors(profile: FlightProfile, errors: FilterErrors, canvas: "Canvas", *, orbit: bool = False) -> None:
    from matplotlib.ticker import LogLocator

    first, states = (0, ORBIT_STATES) if orbit else (-6, SIGHT_STATES)
    panels = canvas.subplots(2, 3, sharex=True).ravel()
    for state, (panel, (label, scale)) in enumerate(zip(panels, states, strict=True), first):
        for method, line, rms in zip(METHODS, _LINES, errors, strict=True):
            panel.semilogy(profile.measured.t_s, scale * rms[:, state], line, label=method)
        panel.set(ylabel=label)
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.tick_params(which="minor", labelleft=False)
    panels[4].set(xlabel="time (s)")
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(METHODS))
