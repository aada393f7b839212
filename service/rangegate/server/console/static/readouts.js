// The numbers around the plots.

import { byId, setText } from "./dom.js";
import {
  METRES_PER_NS, NOTHING, arcseconds, clamp, count, dateAndClock, duration, fixed, flightTime, length, rate, signed,
} from "./format.js";
import { ACTIVITY_SIGNS, doing } from "./run.js";

export const STATE_SIGNS = { waiting: "○", searching: "◎", locked: "●", coasting: "◐", closed: "■" };

const GATE_MODES = { auto: "auto", hold: "held", fixed: "set" };
const REFUSALS = {
  horizon: "below the mask",
  sun: "near the Sun",
  mount: "mount cannot follow",
  restricted: "target is restricted",
  inhibit: "inhibited",
  "station inhibit": "station inhibited",
  "other target": "mount is elsewhere",
  paused: "run is paused",
};
const STATION_SILENT_S = 10;
const LIMIT_PERCENT = 80; // where a monitor's bar has its mark

const FIGURES = ["state", "return-rate", "accepted", "spread", "time-bias", "gate-width", "laser", "chi-square", "low-pass"];
const DETAILS = [
  "state-sign", "reason", "noise-rate", "received", "spread-range", "time-bias-sigma", "gate-detail", "laser-detail",
  "divergences", "direction", "aim", "prior", "whereabouts",
];

export function showReadouts(track, run) {
  const following = run && (!track || track.id === run.track);
  const texts = track?.ready ? describe(track) : following ? describeRun(run) : {};
  if (following && run.activity !== "ranging") {
    Object.assign(texts, { state: run.activity, "state-sign": ACTIVITY_SIGNS[run.activity], reason: doing(run) });
  }
  // The station follows the run's pointing, whichever of the run's passes is in view.
  const aside = !following && run && track?.scene?.run === run.id;
  const pointing = following || aside ? run.pointing : track?.now?.pointing;
  if (pointing) {
    texts.laser = pointing.fire_allowed ? "May fire" : "✕ No fire";
    const allowed = aside ? `at ${run.target ?? "the ground target"}` : "advice, no interlock";
    texts["laser-detail"] = pointing.fire_allowed ? allowed : whyNoFire(pointing.fire_refusal, following || aside ? run : null);
  }
  for (const id of FIGURES) setText(id, texts[id] ?? NOTHING);
  for (const id of DETAILS) setText(id, texts[id] ?? "");
  for (const id of ["reason", "prior", "whereabouts", "laser-detail"]) byId(id).title = texts[id] ?? "";
  setText("target", track?.scene?.target ?? (track ? (following ? run.target : "…") : run ? "No target" : "No track"));
  byId("empty").hidden = track !== null;
  byId("empty-help").hidden = run !== null;
  setText("empty-promise", `${run ? "The run's next pass" : "A track that the station opens"} appears here by itself.`);
  setText("empty-title", run ? doing(run) : "No track is open");

  const status = track?.now?.status;
  byId("state-tile").dataset.state = texts.state ?? "";
  byId("laser-tile").classList.toggle("alert", pointing?.fire_allowed === false);
  const monitors = { "chi-square": status?.chi_square ?? 0, "low-pass": Math.abs(status?.low_pass ?? 0) };
  for (const [id, value] of Object.entries(monitors)) byId(`${id}-bar`).style.width = `${clamp(LIMIT_PERCENT * value, 0, 100)}%`;
  byId("monitor-tile").classList.toggle("alert", Math.max(...Object.values(monitors)) >= 1);
}

function describe({ id, observer, scene, now, open, stoppedS }) {
  const { status, pointing, gate_ahead } = now;
  const [major, minor] = status.aim_ellipse_arcsec;
  const measured = status.counts.accepted > 0;
  const texts = {
    whereabouts: `${scene.stations[observer]} · ${dateAndClock(scene.start_unix_s)} + ${duration(status.present_s)}${scene.clock === "data" ? " (data clock)" : ""} · ${id}`,
    state: status.state,
    "state-sign": STATE_SIGNS[status.state],
    reason: status.reason,
    prior: `Prior: ${status.prior}`,
    accepted: count(status.counts.accepted),
    received: `of ${count(status.counts.received)}`,
    spread: measured ? flightTime(status.spread_ps / 1000) : null,
    "spread-range": measured ? `${length((METRES_PER_NS * status.spread_ps) / 1000)} of range` : null,
    "time-bias": `${signed(status.time_bias_ms, Math.abs(status.time_bias_ms) < 100 ? 2 : 0)} ms`,
    "time-bias-sigma": `±${fixed(status.time_bias_sigma_ms, status.time_bias_sigma_ms < 1 ? 3 : 1)} ms`,
    "chi-square": fixed(status.chi_square, 2),
    "low-pass": fixed(status.low_pass, 2),
    divergences: status.chi_square >= 1 || Math.abs(status.low_pass) >= 1 ? "▲ over limit" : `${status.divergences || "none"} so far`,
    aim: `1σ ${arcseconds(major)} × ${arcseconds(minor)}`,
  };
  if (open) {
    texts["return-rate"] = rate(status.return_rate_hz);
    texts["noise-rate"] = status.noise_rate_hz ? `noise ${rate(status.noise_rate_hz)}` : "no noise measured";
    // On the data clock, time stands still when the station falls silent, and so would the last rate.
    if (stoppedS > STATION_SILENT_S) Object.assign(texts, { "return-rate": "No data", "noise-rate": `for ${duration(stoppedS)}` });
  }
  if (pointing) {
    const [, openNs, closeNs] = gate_ahead[0];
    texts["gate-width"] = `±${flightTime((closeNs - openNs) / 2)}`;
    texts["gate-detail"] = `${GATE_MODES[status.gate_mode]} · 99% ±${flightTime(status.gate_half_width_ns)}`;
    const range = `${count(Math.round(pointing.predicted_tof_s * 1e6 * METRES_PER_NS))} km`;
    texts.direction = `az ${fixed(pointing.azimuth_deg, 1)}° · el ${fixed(pointing.elevation_deg, 1)}° · ${range}`;
  }
  return texts;
}

/** Of a run with no track in view. */
function describeRun({ id, stations, start_unix_s, present_s, clock, pointing }) {
  return {
    whereabouts: `${stations[0]} · ${dateAndClock(start_unix_s + present_s)}${clock === "data" ? " (data clock)" : ""} · run ${id}`,
    direction: `mount az ${fixed(pointing.mount_azimuth_deg, 1)}° · el ${fixed(pointing.mount_elevation_deg, 1)}°`,
  };
}

function whyNoFire(refusal, run) {
  if (refusal === "no target" && run?.activity === "slewing") return "slewing";
  if (refusal === "mount" && run?.leaving) return "leaving the target";
  return REFUSALS[refusal] ?? refusal.replace(/^permit (.*)/, "no permit: $1");
}
