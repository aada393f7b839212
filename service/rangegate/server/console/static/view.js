// What the residual plot looks at: a stretch of time, a range of residuals, and the curve they are measured from.

import { clamp } from "./format.js";
import { KINDS, curveOf } from "./track.js";

const SPANS_S = [5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600];
const AHEAD_SHARE = 0.06;
const HEIGHT_LIMITS_NS = [0.02, 1e10];
const MOST_POINTS_FITTED = 20_000;

export class View {
  spanS = 60;
  /** The right edge; null follows the present. */
  heldEndS = null;
  /** "all" or "track" keep those in sight; "manual" leaves the range alone. */
  fit = "all";
  lowNs = -1000;
  highNs = 1000;
  /** The estimate as it was when the operator asked for it; null measures from the prior. */
  frozen = null;
  referenceNs = () => 0;
  /** Until the operator changes it, the view of a closed track is the whole pass. */
  untouched = true;
  #refit = true;

  constructor(track) {
    this.track = track;
    const kept = JSON.parse(sessionStorage.getItem("reference"));
    if (kept?.key === this.#key) this.setReference(kept.frozen);
  }

  get #key() {
    return `${this.track.id}/${this.track.observer}`;
  }

  get endS() {
    if (this.heldEndS !== null) return this.heldEndS;
    return Math.max(this.track.shownPresentS + AHEAD_SHARE * this.spanS, this.spanS);
  }

  get startS() {
    return this.endS - this.spanS;
  }

  setReference(frozen) {
    const now = this.track.ready ? this.track.presentS : 0;
    const before = this.referenceNs(now);
    this.frozen = frozen;
    this.referenceNs = frozen ? curveOf(frozen) : () => 0;
    this.#shift(before - this.referenceNs(now));
    this.#refit = true;
    sessionStorage.setItem("reference", JSON.stringify({ key: this.#key, frozen }));
  }

  setFit(fit) {
    this.fit = fit;
    this.#refit = true;
  }

  zoom(factor, aboutNs = (this.lowNs + this.highNs) / 2) {
    const height = this.highNs - this.lowNs;
    const scale = clamp(height * factor, ...HEIGHT_LIMITS_NS) / height;
    this.lowNs = aboutNs + (this.lowNs - aboutNs) * scale;
    this.highNs = aboutNs + (this.highNs - aboutNs) * scale;
    this.fit = "manual";
  }

  stepSpan(steps) {
    const spanS = SPANS_S[clamp(SPANS_S.indexOf(this.spanS) + steps, 0, SPANS_S.length - 1)];
    if (this.heldEndS !== null) this.heldEndS += (spanS - this.spanS) / 2;
    this.spanS = spanS;
    this.#refit = true;
  }

  /** The shortest span that holds every return, ending with the last. */
  showWholePass() {
    const times = [...this.track.seconds.values()].filter((second) => second.received_count).map((second) => second.t);
    if (!times.length) return;
    const [first, last] = [Math.min(...times), Math.max(...times) + 1];
    this.spanS = SPANS_S.find((span) => span * (1 - AHEAD_SHARE) >= last - first) ?? SPANS_S.at(-1);
    this.heldEndS = this.track.open ? null : (first + last + this.spanS) / 2;
    this.#refit = true;
  }

  panResidual(byNs) {
    this.#shift(byNs);
    this.fit = "manual";
  }

  panTime(byS) {
    const endS = Math.max(this.endS + byS, this.spanS / 2);
    this.heldEndS = null;
    if (endS < this.endS) this.heldEndS = endS;
  }

  #shift(byNs) {
    this.lowNs += byNs;
    this.highNs += byNs;
  }

  /** Calls `visit(t, residual from the reference)` for every `stride`th point of a kind in these seconds. */
  eachPoint(seconds, kind, stride, visit) {
    for (const second of seconds) {
      const points = second[kind];
      if (!points.length) continue;
      // A parabola stands for the reference within a second, so that a point costs no interpolation.
      const [start, middle, end] = [0, 0.5, 1].map((part) => this.referenceNs(second.t + part));
      const bend = 2 * (start - 2 * middle + end);
      const slope = end - start - bend;
      for (let k = 0; k < points.length; k += 2 * stride) {
        const part = (points[k] + 0.5) / 1000;
        visit(second.t + part, points[k + 1] / 1000 - (start + part * (slope + part * bend)));
      }
    }
  }

  /** Rescales only when what it follows leaves the plot or has shrunk to a third of it: a restless axis is unreadable. */
  keepInSight(seconds) {
    if (this.fit === "manual") return;
    const extent = (this.fit === "track" && this.#trackExtent(seconds)) || this.#wholeExtent(seconds);
    if (!extent) return;
    const [low, high] = extent;
    const height = Math.max(high - low, 0.1);
    if (this.#refit || low < this.lowNs || high > this.highNs || 3 * height < this.highNs - this.lowNs) {
      const margin = (this.fit === "track" ? 0.85 : 0.58) * height;
      [this.lowNs, this.highNs] = [(low + high) / 2 - margin, (low + high) / 2 + margin];
      this.#refit = false;
    }
  }

  #trackExtent(seconds) {
    const accepted = quantiles(this.#residuals(seconds, ["accepted"]), 0.001);
    return accepted ?? quantiles(this.#residuals(seconds, ["clustered"]), 0.1);
  }

  #wholeExtent(seconds) {
    // A stray return a long way off must not flatten all the rest.
    const bounds = quantiles(this.#residuals(seconds, KINDS), 0.002) ?? [];
    const gates = this.track.commanded(seconds.flatMap((second) => second.gate));
    if (this.heldEndS === null) gates.push(...this.track.commanded(this.track.now.gate_ahead).slice(0, 1));
    for (const [t, open, close] of gates) bounds.push(open - this.referenceNs(t), close - this.referenceNs(t));
    if (!bounds.length) return null;
    return [bounds.reduce((a, b) => Math.min(a, b)), bounds.reduce((a, b) => Math.max(a, b))];
  }

  #residuals(seconds, kinds) {
    const residuals = [];
    for (const kind of kinds) {
      this.eachPoint(seconds, kind, strideFor(seconds, kind, MOST_POINTS_FITTED / kinds.length), (_, ns) => {
        residuals.push(ns);
      });
    }
    return residuals;
  }
}

/** Every how-manyth point of a kind to take, to stay near `most`. */
export function strideFor(seconds, kind, most) {
  return Math.max(1, Math.ceil(seconds.reduce((sum, second) => sum + second[kind].length / 2, 0) / most));
}

function quantiles(values, tail) {
  if (!values.length) return null;
  const sorted = Float64Array.from(values).sort();
  const left = Math.floor(tail * sorted.length);
  return [sorted[left], sorted[sorted.length - 1 - left]];
}
