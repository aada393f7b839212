// The residual plot's frame: where its parts lie, its scales, and its ticks.

import { LENGTH_UNITS, METRES_PER_NS, TIME_UNITS, clock, fixed, multiples, roundStep, unitFor } from "./format.js";
import { crisp } from "./surface.js";
import { palette } from "./theme.js";

const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200];

export class Axes {
  constructor({ width, height, textScale }, view) {
    this.view = view;
    this.left = Math.round(68 * textScale);
    this.top = 22;
    this.histogram = { left: width - Math.round(126 * textScale), right: width - Math.round(66 * textScale) };
    this.right = this.histogram.left - 6;
    this.strip = { top: height - (height > 480 ? 70 : 52), bottom: height - 24 };
    this.bottom = this.strip.top - 6;
    this.width = this.right - this.left;
    this.height = this.bottom - this.top;
    this.startS = view.startS;
    this.highNs = view.highNs;
    this.pixelsPerS = this.width / view.spanS;
    this.pixelsPerNs = this.height / (view.highNs - view.lowNs);
  }

  x = (t) => this.left + (t - this.startS) * this.pixelsPerS;
  y = (ns) => this.top + (this.highNs - ns) * this.pixelsPerNs;
  timeAt = (x) => this.startS + (x - this.left) / this.pixelsPerS;
  residualAt = (y) => this.highNs - (y - this.top) / this.pixelsPerNs;
  holds = (x, y) => x >= this.left && x <= this.right && y >= this.top && y <= this.bottom;

  draw(surface, startUnixS) {
    const { left, right, top, bottom, strip, histogram } = this;
    for (const box of [
      [left, top, this.width, this.height],
      [left, strip.top, this.width, strip.bottom - strip.top],
      [histogram.left, top, histogram.right - histogram.left, this.height],
    ]) {
      const [x, y, width, height] = box;
      surface.shape((path) => path.rect(x - 0.5, y - 0.5, width + 1, height + 1), { fill: palette.well, stroke: palette.line });
    }
    const flight = this.#ticks(1, TIME_UNITS);
    for (const [y, label] of flight.ticks) {
      surface.line([[left, crisp(y)], [right, crisp(y)]], { stroke: Number(label) === 0 ? palette.line : palette.grid });
      surface.text(label, left - 8, y, { align: "right" });
    }
    surface.text(`${flight.unit} of flight`, left - 8, 10, { align: "right", family: palette.sans });
    const range = this.#ticks(METRES_PER_NS, LENGTH_UNITS);
    for (const [y, label] of range.ticks) {
      surface.line([[histogram.right, crisp(y)], [histogram.right + 4, crisp(y)]], { stroke: palette.faint });
      surface.text(label, histogram.right + 8, y, { align: "left" });
    }
    surface.text(`${range.unit} of range`, surface.width - 6, 10, { align: "right", family: palette.sans });
    const stepS = TIME_STEPS_S.find((step) => step * this.pixelsPerS > 95) ?? 1800;
    for (const unixS of multiples(stepS, startUnixS + this.startS, startUnixS + this.timeAt(right))) {
      const x = crisp(this.x(unixS - startUnixS));
      surface.line([[x, top], [x, bottom]], { stroke: palette.grid });
      surface.line([[x, strip.bottom], [x, strip.bottom + 4]], { stroke: palette.faint });
      surface.text(clock(unixS), x, strip.bottom + 14);
    }
    surface.text("UTC", histogram.right, strip.bottom + 14, { align: "right", family: palette.sans });
  }

  #ticks(perNs, units) {
    const [low, high] = [this.view.lowNs * perNs, this.view.highNs * perNs];
    const step = roundStep(((high - low) * 44) / this.height);
    const [unit, size] = unitFor(Math.max(-low, high), units);
    const decimals = Math.max(0, -Math.floor(Math.log10(step / size) + 1e-9));
    return { unit, ticks: multiples(step, low, high).map((at) => [this.y(at / perNs), fixed(at / size, decimals)]) };
  }
}
