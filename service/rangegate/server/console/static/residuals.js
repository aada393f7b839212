// The residual plot: returns against time, the gate around them, their histogram and their rate.

import { Axes } from "./axes.js";
import { METRES_PER_NS, clamp, clock, flightTime, length, roundStep } from "./format.js";
import { Raster } from "./raster.js";
import { Surface, crisp } from "./surface.js";
import { palette } from "./theme.js";
import { KINDS } from "./track.js";
import { strideFor } from "./view.js";

const MOST_POINTS_DRAWN = 60_000; // of each kind
const SCROLL_FRAME_MS = 30;
const BIN_PIXELS = 3;
const LONGEST_STEP_S = 0.25;
const LONGEST_GATE_GAP_S = 3;

export class ResidualPlot {
  view = null;
  axes = null;
  pointer = null;
  /** Where the operator last said that the track is, as time and residual from the prior. */
  mark = null;
  #raster = new Raster();
  #scrolling = 0;

  constructor(canvas) {
    this.surface = new Surface(canvas, () => this.#paint());
  }

  show(view) {
    Object.assign(this, { view, axes: null, mark: null });
    this.repaint();
  }

  repaint() {
    this.surface.repaint();
  }

  #paint() {
    const { view, surface } = this;
    if (!view?.track.ready || surface.width < 260 || surface.height < 120) return;
    const seconds = view.track.secondsBetween(view.startS, view.endS);
    view.keepInSight(seconds);
    const axes = (this.axes = new Axes(surface, view));
    axes.draw(surface, view.track.scene.start_unix_s);
    let bins;
    surface.clipped(
      (path) => path.rect(axes.left, axes.top, axes.width, axes.height),
      () => {
        this.#drawGates(seconds);
        bins = this.#drawReturns(seconds);
        this.#drawPresent();
        this.#drawMark();
      },
    );
    this.#drawHistogram(bins);
    this.#drawRate(seconds);
    this.#drawPointer();
    this.#keepScrolling();
  }

  /** Paints again when the plot has a pixel to move, which over a long span is seldom. */
  #keepScrolling() {
    const { track, heldEndS } = this.view;
    clearTimeout(this.#scrolling);
    if (heldEndS !== null || Math.abs(track.presentS - track.shownPresentS) * this.axes.pixelsPerS < 1) return;
    this.#scrolling = setTimeout(() => this.repaint(), SCROLL_FRAME_MS);
  }

  #drawGates(seconds) {
    const { track } = this.view;
    const used = track.commanded(seconds.flatMap((second) => second.gate));
    const ahead = track.commanded(track.now.gate_ahead);
    let stretch = [];
    for (const row of [...used, ...ahead.slice(0, 1)]) {
      if (stretch.length && row[0] - stretch.at(-1)[0] > LONGEST_GATE_GAP_S) {
        this.#drawGate(stretch, []);
        stretch = [];
      }
      stretch.push(row);
    }
    this.#drawGate(stretch, []);
    this.#drawGate(ahead, [4, 4]);
  }

  /** Rows close together stand on either side of a step. Others are joined directly, as the gate drifts. */
  #drawGate(rows, dash) {
    const { axes, view, surface } = this;
    const [opens, closes] = [[], []];
    const add = (t, [, openNs, closeNs]) => {
      // Far beyond the plot, a canvas loses precision and spends ages on dashes.
      const y = (ns) => clamp(axes.y(ns - view.referenceNs(t)), -2000, 4000);
      opens.push([axes.x(t), y(openNs)]);
      closes.push([axes.x(t), y(closeNs)]);
    };
    rows.forEach((row, k) => {
      const before = rows[k - 1] ?? row;
      const movedNs = Math.max(Math.abs(row[1] - before[1]), Math.abs(row[2] - before[2]));
      if (row[0] - before[0] < LONGEST_STEP_S && movedNs > 0.1 * (row[2] - row[1])) {
        for (const side of [before, row]) add((before[0] + row[0]) / 2, side);
      }
      add(row[0], row);
    });
    if (!dash.length) surface.line([...opens, ...closes.toReversed()], { fill: palette.gate, opacity: 0.07 });
    for (const edge of [opens, closes]) surface.line(edge, { stroke: palette.gate, dash });
  }

  #drawReturns(seconds) {
    const { axes, view } = this;
    const bins = {};
    this.#raster.clear(axes.width, axes.height);
    for (const kind of KINDS) {
      const stride = strideFor(seconds, kind, MOST_POINTS_DRAWN);
      const perColumn = seconds.reduce((sum, second) => sum + second[kind].length, 0) / (2 * stride * Math.max(1, seconds.length * axes.pixelsPerS));
      const stamp = this.#raster.pen(...this.#style(kind, perColumn));
      const tally = (bins[kind] = new Float64Array(Math.ceil(axes.height / BIN_PIXELS)));
      view.eachPoint(seconds, kind, stride, (t, ns) => {
        const y = axes.y(ns) - axes.top;
        if (stamp(axes.x(t) - axes.left, y)) tally[(y / BIN_PIXELS) | 0] += stride;
      });
    }
    this.#raster.copyTo(this.surface.context, axes.left, axes.top);
    return bins;
  }

  /** Kinds differ in shape as well as in colour. Sparse points are drawn larger, and dense noise fainter. */
  #style(kind, perColumn) {
    if (kind === "accepted") return [perColumn < 1.5 ? "block" : "dot", palette.accepted, perColumn < 6 ? 1 : 0.6];
    if (kind === "retracted") return ["cross", palette.retracted, 0.7];
    if (kind === "clustered") return ["plus", palette.clustered, 0.6];
    return perColumn < 2 ? ["dot", palette.noise, 0.6] : ["speck", palette.noise, clamp(12 / perColumn, 0.25, 0.8)];
  }

  #drawPresent() {
    const { axes, view, surface } = this;
    const x = crisp(axes.x(view.track.shownPresentS));
    surface.line([[x, axes.top], [x, axes.bottom]], { stroke: palette.faint });
  }

  #drawMark() {
    if (!this.mark) return;
    const { axes, view, surface, mark } = this;
    const [x, y] = [axes.x(mark.t), axes.y(mark.residualNs - view.referenceNs(mark.t))];
    surface.circle(x, y, 9, { stroke: palette.warn, width: 1.5 });
    surface.text("here", x, y - 18, { colour: palette.warn, family: palette.sans });
  }

  #drawHistogram(bins) {
    const { histogram, top } = this.axes;
    const { context } = this.surface;
    const totals = bins.noise.map((_, k) => KINDS.reduce((sum, kind) => sum + bins[kind][k], 0));
    const scale = (histogram.right - histogram.left - 4) / Math.max(...totals, 1);
    totals.forEach((_, k) => {
      let x = histogram.left;
      for (const kind of KINDS.toReversed()) {
        Object.assign(context, { fillStyle: palette[kind], globalAlpha: kind === "noise" ? 0.45 : 1 });
        context.fillRect(x, top + k * BIN_PIXELS, bins[kind][k] * scale, BIN_PIXELS - 1);
        x += bins[kind][k] * scale;
      }
    });
    context.globalAlpha = 1;
  }

  #drawRate(seconds) {
    const { axes, surface } = this;
    const { top, bottom } = axes.strip;
    const full = roundStep(Math.max(1, ...seconds.map((second) => second.accepted_count)));
    const gap = axes.pixelsPerS > 5 ? 1 : 0;
    const bars = (path) => {
      for (const { t, accepted_count } of seconds) {
        path.rect(axes.x(t), bottom, axes.pixelsPerS - gap, (-(bottom - top - 2) * accepted_count) / full);
      }
    };
    surface.clipped(
      (path) => path.rect(axes.left, top, axes.width, bottom - top),
      () => surface.shape(bars, { fill: palette.accepted, opacity: 0.4 }),
    );
    surface.text(String(full), axes.left - 8, top + 6, { align: "right" });
    surface.text("0", axes.left - 8, bottom - 5, { align: "right" });
    surface.text("accepted a second", axes.histogram.left + 2, (top + bottom) / 2, { align: "left", family: palette.sans });
  }

  #drawPointer() {
    const { axes, view, surface, pointer } = this;
    if (!pointer || !axes.holds(pointer.x, pointer.y)) return;
    const style = { stroke: palette.faint, dash: [2, 3] };
    surface.line([[axes.left, crisp(pointer.y)], [axes.right, crisp(pointer.y)]], style);
    surface.line([[crisp(pointer.x), axes.top], [crisp(pointer.x), axes.bottom]], style);
    const ns = axes.residualAt(pointer.y);
    const when = clock(view.track.scene.start_unix_s + axes.timeAt(pointer.x));
    surface.text(`${when}   ${flightTime(ns)}   ${length(ns * METRES_PER_NS)}`, axes.right, 10, { align: "right", colour: palette.text });
  }
}
