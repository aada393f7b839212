// What the console knows of one track: the sum of the feed's messages.

import { unixSeconds } from "./format.js";

export const KINDS = ["noise", "clustered", "retracted", "accepted"];

const EVENTS_KEPT = 500;
const GLIDE_MS = matchMedia("(prefers-reduced-motion)").matches ? 0 : 250;

/** The cubic through four values at 0, 1, 2 and 3. */
function cubic([a, b, c, d], x) {
  return a + x * (b - a + ((x - 1) / 2) * (c - 2 * b + a + ((x - 2) / 3) * (d - 3 * c + 3 * b - a)));
}

/** A curve of the feed, `residual_ns` at even steps, as a function of time. */
export function curveOf({ first_s, step_s, residual_ns }) {
  return (t) => {
    const at = Math.min(Math.max((t - first_s) / step_s, 0), residual_ns.length - 1);
    const first = Math.min(Math.max(Math.floor(at) - 1, 0), residual_ns.length - 4);
    return cubic(residual_ns.slice(first, first + 4), at - first);
  };
}

export class Track {
  seconds = new Map();
  events = [];
  warnings = null; // on what the track was opened with
  scene = null;
  now = null;
  /** When a run's mount came to the target and left it, in turn; null for a track of no run. */
  #visitEdgesS = null;
  #glide = null;

  constructor(id, observer) {
    Object.assign(this, { id, observer });
  }

  get ready() {
    return Boolean(this.scene && this.now);
  }

  get open() {
    return this.ready && this.now.status.state !== "closed";
  }

  get presentS() {
    return this.now.status.present_s;
  }

  /** The present, eased between messages so that the plot scrolls evenly. */
  get shownPresentS() {
    const { fromS, beganMs } = this.#glide;
    const share = (performance.now() - beganMs) / GLIDE_MS;
    return share < 1 ? fromS + share * (this.presentS - fromS) : this.presentS;
  }

  /** For how long the present has not moved. */
  get stoppedS() {
    return (performance.now() - this.#glide.beganMs) / 1000;
  }

  /** A new connection tells everything again. */
  forgetHistory() {
    this.seconds.clear();
    this.events = [];
  }

  take({ scene, now, events, seconds, oldest_s, visit_edges_s }) {
    this.#visitEdgesS = visit_edges_s ?? this.#visitEdgesS;
    if (scene) this.warnings ??= scene.notes.map((text) => ({ t_s: 0, kind: "warning", text }));
    if (scene) this.scene = { ...scene, start_unix_s: unixSeconds(scene.start) };
    if (now && now.status.present_s !== this.now?.status.present_s) {
      this.#glide = { fromS: this.now ? this.shownPresentS : now.status.present_s, beganMs: performance.now() };
    }
    this.now = now ?? this.now;
    if (events?.length) this.events = this.events.concat(events).slice(-EVENTS_KEPT);
    for (const second of seconds) {
      for (const kind of KINDS) second[kind] = Float64Array.from(second[kind]);
      this.seconds.set(second.t, second);
    }
    if (oldest_s) for (const t of this.seconds.keys()) if (t < oldest_s) this.seconds.delete(t);
  }

  secondsBetween(fromS, toS) {
    const found = [];
    for (let t = Math.floor(fromS); t <= toS; t++) if (this.seconds.has(t)) found.push(this.seconds.get(t));
    return found;
  }

  /** Of a gate's rows, in order of time, those that the station was given: none while a run's mount is elsewhere. */
  commanded(rows) {
    const edgesS = this.#visitEdgesS;
    if (!edgesS) return rows;
    let passed = 0;
    return rows.filter(([t]) => {
      while (edgesS[passed] <= t) passed++;
      return passed % 2;
    });
  }

  /** The time of flight of a point of the plot; null where nothing was fired. */
  timeOfFlightS(t, residualNs) {
    const second = this.seconds.get(Math.floor(t));
    return second ? cubic(second.prior_tof_s, 3 * (t - second.t)) + 1e-9 * residualNs : null;
  }
}
