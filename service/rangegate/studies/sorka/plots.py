"""The report's figures 3 to 7, and today's tracker beside them."""

from typing import TYPE_CHECKING

import numpy as np

from rangegate.studies.sorka.as_published import PassLog
from rangegate.studies.sorka.campaigns import HOUR_S, Campaign
from rangegate.studies.sorka.today import Tracked
from rangegate_kernel.arrays import Floats
from rangegate_kernel.dynamics.arc import states_itrf

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def draw_gains(shifts_m: Floats, gains: dict[tuple[float, float], Floats], canvas: "Canvas") -> None:
    sigmas_m = list(dict.fromkeys(sigma_m for sigma_m, _ in gains))
    panels = dict(zip(sigmas_m, canvas.subplots(1, len(sigmas_m), sharey=True), strict=True))
    for (sigma_m, factor), gain in gains.items():
        panels[sigma_m].semilogy(shifts_m / 1e3, gain, label=f"correlations × {factor:g}")
        panels[sigma_m].set(title=f"σ = {sigma_m:g} m", xlabel="shift of the reference state (km)")
    panels[sigmas_m[0]].set(ylabel="size of the position's gain")
    panels[sigmas_m[0]].legend()


def draw_ground_track(campaign: Campaign, canvas: "Canvas") -> None:
    panel = canvas.subplots()
    places = [(f"pass {k}", ".", states_itrf(campaign.truth, t_s)) for k, t_s in enumerate(campaign.passes, 1)]
    for label, marker, position_m in [*places, ("Kootwijk", "k^", campaign.fixed.path.position_itrf_m[:1])]:
        x, y, z = position_m.T[:3]
        panel.plot(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))), marker, label=label)
    panel.set(xlabel="longitude (°)", ylabel="geocentric latitude (°)")
    panel.legend()


def draw_residuals(histories: list[PassLog], tracked: list[Tracked], canvas: "Canvas") -> None:
    panel = canvas.subplots()
    panel.plot(np.concatenate([one.residuals_m for one in histories]), "x", markersize=4, label="1980")
    panel.plot(np.concatenate([one.residuals_m for one in tracked]), ".", markersize=4, label="today")
    for edge in np.cumsum([len(one.residuals_m) for one in histories[:-1]]):
        panel.axvline(edge - 0.5, color="0.8", zorder=0)
    panel.set_yscale("symlog", linthresh=1.0)
    panel.set(xlabel="return, pass after pass", ylabel="measured less predicted range (m)")
    panel.legend()


def draw_components(histories: list[PassLog], canvas: "Canvas") -> None:
    panels = canvas.subplots(2, 3, sharex=True).ravel()
    for state, panel in enumerate(panels):
        for k, one in enumerate(histories):
            t_s = one.t_s - one.t_s[0]
            panel.semilogy(t_s, np.abs(one.errors[:, state]), f"C{k}.", markersize=3, label=f"pass {k + 1}: error")
            panel.semilogy(t_s, one.sigmas[:, state], f"C{k}", label=f"pass {k + 1}: σ")
        unit, least = ("m", 0.1) if state < 3 else ("m/s", 1e-4)
        panel.set(ylabel=f"{('radial', 'along', 'across')[state % 3]} ({unit})", ylim=(least, None))
    panels[4].set(xlabel="time in the pass (s)")
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def draw_long_term(histories: list[PassLog], gaps: list[PassLog], tracked: list[Tracked], canvas: "Canvas") -> None:
    stretches = sorted([*histories, *gaps], key=lambda one: one.t_s[0])
    t_s, errors, sigmas = (np.concatenate([one[column] for one in stretches])[2:] for column in range(3))
    position, velocity = canvas.subplots(2, 1, sharex=True)
    for panel, states, label in ((position, slice(3), "position (m)"), (velocity, slice(3, 6), "velocity (m/s)")):
        panel.semilogy(t_s / HOUR_S, np.linalg.norm(errors[:, states], axis=1), ".", markersize=3, label="1980: error")
        panel.semilogy(t_s / HOUR_S, np.linalg.norm(sigmas[:, states], axis=1), label="1980: σ")
        panel.set(ylabel=label)
    starts_h = [one.t_s[0] / HOUR_S for one in histories[1:]]
    position.plot(starts_h, [one.first_error_m for one in tracked[1:]], "k*", label="today: error at the first shot")
    position.legend()
    velocity.set(xlabel="hours since the first return")
