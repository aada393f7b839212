// A canvas that fills its box at the screen's resolution, and is painted at most once a frame, on demand.

import { palette } from "./theme.js";

// Lettering grows with the page's, as far as the plots' margins have room.
const SMALLEST_FONT_PX = 12.5;
const LARGEST_TEXT_SCALE = 1.2;

export class Surface {
  #requested = false;

  constructor(canvas, paint) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
    this.paint = paint;
    new ResizeObserver(() => this.repaint()).observe(canvas);
  }

  repaint() {
    if (this.#requested) return;
    this.#requested = true;
    requestAnimationFrame(() => {
      this.#requested = false;
      if (this.#clear()) this.paint(this);
    });
  }

  #clear() {
    const { canvas, context } = this;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    this.textScale = Math.min(parseFloat(getComputedStyle(canvas).fontSize) / SMALLEST_FONT_PX, LARGEST_TEXT_SCALE);
    const [columns, rows] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== columns || canvas.height !== rows) [canvas.width, canvas.height] = [columns, rows];
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, this.width, this.height);
    return this.width > 0 && this.height > 0;
  }

  /** Strokes and fills the path that `trace` lays down. */
  shape(trace, { stroke, fill, opacity = 1, width = 1, dash = [] }) {
    const { context } = this;
    context.beginPath();
    trace(context);
    if (fill) {
      Object.assign(context, { fillStyle: fill, globalAlpha: opacity });
      context.fill("evenodd");
      context.globalAlpha = 1;
    }
    if (stroke) {
      Object.assign(context, { strokeStyle: stroke, lineWidth: width });
      context.setLineDash(dash);
      context.stroke();
    }
  }

  line(points, style) {
    this.shape((path) => points.forEach(([x, y]) => path.lineTo(x, y)), style);
  }

  circle(x, y, radius, style) {
    this.shape((path) => path.arc(x, y, Math.max(radius, 0), 0, 2 * Math.PI), style);
  }

  text(words, x, y, { colour = palette.muted, align = "center", size = 11, family = palette.mono } = {}) {
    const font = `${Math.round(size * this.textScale)}px ${family}`;
    Object.assign(this.context, { fillStyle: colour, textAlign: align, textBaseline: "middle", font });
    this.context.fillText(words, x, y);
  }

  clipped(trace, draw) {
    this.context.save();
    this.context.beginPath();
    trace(this.context);
    this.context.clip();
    draw();
    this.context.restore();
  }
}

/** The middle of a pixel, where a thin line is sharp. */
export const crisp = (at) => Math.floor(at) + 0.5;
