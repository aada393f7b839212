// The system delay's history, and its warnings: a jump, or no calibration for two hours.

import { byId, cell, element, setText } from "./dom.js";
import { count, dateAndClock, fixed, multiples, roundStep, signed, unixSeconds } from "./format.js";
import { get } from "./service.js";
import { Surface, crisp } from "./surface.js";
import { palette } from "./theme.js";
import { reporting, tell } from "./toast.js";

const POLL_MS = 5000;
const TIME_STEPS_S = [600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 86400, 2 * 86400, 7 * 86400];

let history = null;
let surface = null;

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

/** `watched` gives the track on the page, if any. Its station is the one shown, and its clock tells the age. */
export function attachDelay(watched, connected) {
  surface = new Surface(byId("delay-plot"), paint);
  const open = async () => {
    await refresh(watched());
    if (!byId("delay").open) byId("delay").showModal();
  };
  byId("show-delay").addEventListener("click", reporting(open));
  // A service that is gone has the banner to say so.
  setInterval(() => connected() && refresh(watched()).catch(() => {}), POLL_MS);
}

async function refresh(track) {
  const query = new URLSearchParams();
  if (track?.ready) query.set("station", track.scene.stations[track.observer]);
  if (track?.ready && track.scene.clock === "data") {
    query.set("at", new Date(1000 * (unixSeconds(track.scene.start) + track.presentS)).toISOString());
  }
  const gist = (warning) => warning.replace(/for [\d,.]+ hours/, "");
  const told = new Set(history?.warnings.map(gist));
  history = (await get(`v1/calibrations?${query}`)).stations[0] ?? null;
  const warnings = history?.warnings ?? [];
  const news = warnings.filter((warning) => !told.has(gist(warning)));
  if (news.length && !byId("delay").open) tell(`${history.station}: ${news.join("; ")}.`, { failure: true });
  show(warnings, history?.calibrations ?? []);
}

function show(warnings, calibrations) {
  byId("delay-sign").hidden = byId("delay-warning").hidden = !warnings.length;
  byId("delay-history").hidden = !calibrations.length;
  byId("delay-note").hidden = calibrations.length > 0;
  setText("delay-warning", warnings.map(sentence).join(" "));
  setText("delay-title", history ? `System delay of ${history.station}` : "System delay");
  byId("delay-rows").replaceChildren(...calibrations.map(row).reverse());
  surface.repaint();
}

function row(found) {
  const numbers = [
    `${fixed(found.system_delay_ns, 3)} ns`,
    found.jump_ps === null ? "" : `▲ ${signed(found.jump_ps, 0)} ps`,
    `${fixed(found.rms_ps, 1)} ps`,
    `${count(found.used)} of ${count(found.recorded)}`,
    fixed(found.skew, 2),
    fixed(found.kurtosis, 2),
    `${signed(found.peak_minus_mean_ps, 1)} ps`,
    `${fixed(found.target_distance_m, 3)} m`,
  ];
  const className = found.jump_ps === null ? "" : "jump";
  return element("tr", { className }, cell(dateAndClock(unixSeconds(found.epoch))), ...numbers.map((text) => cell(text, "number")));
}

/** The axis that spans some values with a margin, and its ticks. */
function scale(values, least, fromPixel, toPixel, stepFor) {
  const [lowest, highest] = [Math.min(...values), Math.max(...values)];
  const half = 0.56 * Math.max(highest - lowest, least);
  const low = (lowest + highest) / 2 - half;
  const perPixel = (2 * half) / (toPixel - fromPixel);
  const step = stepFor(Math.abs(perPixel));
  return { at: (value) => fromPixel + (value - low) / perPixel, ticks: multiples(step, low, low + 2 * half) };
}

function paint() {
  const calibrations = history?.calibrations ?? [];
  if (!calibrations.length) return;
  const [left, right, top, bottom] = [84 * surface.textScale, surface.width - 12, 22, surface.height - 24];
  const timesS = calibrations.map((found) => unixSeconds(found.epoch));
  const timeStep = (perPixel) => TIME_STEPS_S.find((step) => step > 130 * perPixel) ?? 86400 * roundStep((130 * perPixel) / 86400);
  const x = scale(timesS, 3600, left, right, timeStep);
  const y = scale(calibrations.map((found) => found.system_delay_ns), 0.04, bottom, top, (perPixel) => roundStep(36 * perPixel));
  surface.shape((path) => path.rect(left, top, right - left, bottom - top), { fill: palette.well, stroke: palette.line });
  surface.text("ns of flight", left - 8, 10, { align: "right", family: palette.sans });
  for (const ns of y.ticks) {
    surface.line([[left, crisp(y.at(ns))], [right, crisp(y.at(ns))]], { stroke: palette.grid });
    surface.text(fixed(ns, 3), left - 8, y.at(ns), { align: "right" });
  }
  for (const unixS of x.ticks) {
    surface.line([[crisp(x.at(unixS)), top], [crisp(x.at(unixS)), bottom]], { stroke: palette.grid });
    if (x.at(unixS) < right - 40) surface.text(dateAndClock(unixS).slice(5, 16), x.at(unixS), bottom + 14);
  }
  const points = calibrations.map((found, k) => [x.at(timesS[k]), y.at(found.system_delay_ns)]);
  surface.line(points, { stroke: palette.faint });
  points.forEach((point, k) => {
    surface.circle(...point, 3, { fill: palette.accent });
    if (calibrations[k].jump_ps !== null) surface.circle(...point, 7, { stroke: palette.warn, width: 2 });
  });
}
