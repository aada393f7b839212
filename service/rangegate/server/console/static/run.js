// What the console knows of the run that it follows, and the run's panel but for the timeline.

import { byId, element, setText } from "./dom.js";
import { count, capitalised, unixSeconds } from "./format.js";
import { post, runPath } from "./service.js";
import { reporting } from "./toast.js";

export const ACTIVITY_SIGNS = { idle: "○", slewing: "→", ranging: "●", calibrating: "◆", paused: "‖" };

const PATIENCE_MS = 5000;

/** The run after a message of the feed; null if none is open. */
export function runAfter(before, { run: told, run_events: events, run_sky: sky }) {
  if (told && !told.id) return null;
  const run = told ? { ...told, start_unix_s: unixSeconds(told.start), events: before?.id === told.id ? before.events : [], sky: before?.sky } : before;
  if (run && sky) run.sky = sky;
  if (run && events) run.events = events.map(([t_s, kind, text]) => ({ t_s, kind, text }));
  return run;
}

export const command = (run, message) => post(`${runPath(run.id)}/commands`, message, PATIENCE_MS);

export function doing(run) {
  const { taken, name } = run;
  if (!taken) return activityOf(run);
  return `${activityOf(run)}${taken.name === name ? "" : `; next is ${taken.target}`}, as you chose`;
}

function activityOf({ activity, target }) {
  if (activity === "ranging") return `Ranging ${target}`;
  if (activity === "slewing") return `Going to ${target ?? "the ground target"}`;
  if (activity === "idle") return target ? `Waiting for ${target}` : "No target to range";
  return { calibrating: "Calibrating on the ground target", paused: "The run is paused" }[activity];
}

export function attachRun(followed) {
  const on = (id, message) => byId(id).addEventListener("click", reporting(() => command(followed(), message(followed()))));
  on("run-skip", (run) => ({ command: "skip", target: run.name }));
  on("run-pause", () => ({ command: "pause" }));
  on("run-resume", () => ({ command: "resume" }));
}

export function showRun(run, connected) {
  document.body.classList.toggle("running", Boolean(run));
  byId("run-panel").hidden = !run;
  byId("run-controls").disabled = !(run && connected);
  byId("timeline-view").disabled = !run;
  if (!run) return;
  const paused = run.activity === "paused";
  byId("run-activity").dataset.activity = run.activity;
  setText("run-activity", `${ACTIVITY_SIGNS[run.activity]} ${doing(run)}`);
  byId("run-skip").disabled = !run.name;
  byId("run-pause").disabled = paused;
  byId("run-resume").disabled = !paused && !run.taken;
  const { passes, ranged, points, returns } = run.day;
  setText("day-points", count(points));
  setText("day-points-unit", points === 1 ? "point" : "points");
  setText("day-passes", `${count(ranged)} of ${count(passes)}`);
  setText("day-returns", count(returns));

  const notes = byId("run-notes");
  const contents = JSON.stringify(run.notes);
  if (notes.dataset.contents === contents) return;
  notes.dataset.contents = contents;
  notes.replaceChildren(...run.notes.map((note) => element("li", { title: note }, capitalised(note))));
  setText("run-more-notes", run.notes.length > 1 ? `and ${run.notes.length - 1} more` : "");
  byId("run-attention").hidden = !run.notes.length;
}
